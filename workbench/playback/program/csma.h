// Radios that stay on one channel, and contend for it. Each serves its links in turn.
#pragma once

#include "radio.h"

class Csma {
  public:
    explicit Csma(Network& network) : network(network), senders(network.radios.size()) {
        random->SetStream(1);
        const std::vector<Transmission>& plan = network.script.patterns[0].transmissions;
        for (const Transmission& job : plan) {
            senders[job.from].jobs.push_back(&job);
            for (int radio : {job.from, job.to}) network.radios[radio]->Tune(job);
            network.radios[job.from]->on_done = [this, &job](bool acknowledged) {
                ServeAfter(acknowledged ? Time() : Backoff(), job.from);
            };
        }
        network.traffic.on_queued = [this, &plan](int link) {
            if (!senders[plan[link].from].busy) ServeAfter(Time(), plan[link].from);
        };
    }

  private:
    struct Sender {
        std::vector<const Transmission*> jobs;
        size_t turn = 0;
        bool busy = false;
    };

    // Senders that cannot hear each other would collide again if both retried at once.
    Time Backoff() { return NanoSeconds(int64_t(random->GetValue() * network.script.backoff_ns)); }

    // Never at once: the MAC is in the middle of something when it calls.
    void ServeAfter(Time wait, int radio) {
        senders[radio].busy = true;
        Simulator::Schedule(wait + MicroSeconds(1), &Csma::Serve, this, radio);
    }

    void Serve(int radio) {
        Sender& sender = senders[radio];
        sender.busy = false;
        for (size_t i = 0; i < sender.jobs.size() && !sender.busy; i++)
            sender.busy = network.radios[radio]->Send(*sender.jobs[sender.turn++ % sender.jobs.size()]);
    }

    Network& network;
    std::vector<Sender> senders;
    Ptr<UniformRandomVariable> random = CreateObject<UniformRandomVariable>();
};
