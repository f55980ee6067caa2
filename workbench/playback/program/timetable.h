// Radios that follow the schedule by the clock.
#pragma once

#include "radio.h"

#include <set>

class Timetable {
  public:
    explicit Timetable(Network& network) : network(network) {}

    void BeginFrame() {
        Time start;
        for (const Pattern& pattern : network.script.patterns) {
            Simulator::Schedule(start, [this, &pattern] { Begin(pattern); });
            start += NanoSeconds(pattern.slots * pattern.slot_ns);
        }
    }

  private:
    // A radio that is booked twice does the first job.
    void Begin(const Pattern& pattern) {
        for (auto& radio : network.radios) radio->Sleep();
        std::set<int> booked;
        for (const Transmission& job : pattern.transmissions) {
            Radio& sender = *network.radios[job.from];
            Time first = Max(NanoSeconds(network.script.guard_ns), sender.Gap());
            Time pitch = Max(NanoSeconds(job.pitch_ns), sender.Duration(job) + sender.Gap());
            Time spare = NanoSeconds(pattern.slot_ns) - first - sender.Duration(job) - LATEST;
            if (spare.IsStrictlyNegative()) continue;
            int64_t packets = std::min(job.packets, 1 + Div(spare, pitch));
            if (booked.insert(job.to).second) network.radios[job.to]->Tune(job);
            if (!booked.insert(job.from).second || !packets) continue;
            sender.Tune(job);
            Simulator::Schedule(first, &Timetable::Send, this,
                                Burst{&job, packets, pitch, NanoSeconds(pattern.slot_ns)}, 0,
                                pattern.slots * packets);
        }
    }

    struct Burst {
        const Transmission* job;
        int64_t packets;
        Time pitch, slot;

        Time StartOf(int64_t turn) const { return slot * (turn / packets) + pitch * (turn % packets); }
    };

    void Send(Burst burst, int64_t turn, int64_t turns) {
        network.radios[burst.job->from]->Send(*burst.job);
        if (turn + 1 < turns)
            Simulator::Schedule(burst.StartOf(turn + 1) - burst.StartOf(turn), &Timetable::Send,
                                this, burst, turn + 1, turns);
    }

    const Time LATEST = MicroSeconds(1);  // that a signal arrives
    Network& network;
};
