// A queue for each link, and the counts. A relay has only what it has received.
#pragma once

#include "script.h"

#include <ns3/simulator.h>

#include <cmath>
#include <deque>
#include <functional>
#include <utility>

// Some bytes of one way. A packet may hold several parcels.
struct Parcel {
    int way;
    size_t hop;
    double bytes;
    Time born, queued;
};

struct Cargo {
    int bytes = 0;
    std::vector<Parcel> parcels;
};

struct Arrivals {
    double bytes = 0, byte_seconds = 0, longest_s = 0;

    void Add(double more, Time since) {
        double seconds = (Simulator::Now() - since).GetSeconds();
        bytes += more;
        byte_seconds += more * seconds;
        longest_s = std::max(longest_s, seconds);
    }

    friend std::ostream& operator<<(std::ostream& out, const Arrivals& all) {
        return out << all.bytes << ' ' << all.byte_seconds << ' ' << all.longest_s;
    }
};

struct LinkCounts {
    Arrivals arrivals;
    double queued_bytes = 0, air_s = 0, energy_j = 0;
    int64_t sent = 0, received = 0;

    friend std::ostream& operator<<(std::ostream& out, const LinkCounts& link) {
        return out << link.arrivals << ' ' << link.queued_bytes << ' ' << link.air_s << ' '
                   << link.energy_j << ' ' << link.sent << ' ' << link.received;
    }
};

class Traffic {
  public:
    explicit Traffic(const Script& script) : script(script), queues(script.links) { Recount(); }

    std::vector<Arrivals> ways;
    std::vector<LinkCounts> links;
    std::function<void(int link)> on_queued = [](int) {};
    double waiting_bytes = 0;

    void Recount() {
        ways.assign(script.ways.size(), {});
        links.assign(script.links, {});
    }

    // One frame's traffic appears at its sources.
    void Offer() {
        for (size_t way = 0; way < script.ways.size(); way++)
            Queue({int(way), 0, script.ways[way].bytes, Simulator::Now(), {}});
    }

    // One packet's worth, or what there is.
    Cargo Load(int link) {
        std::deque<Parcel>& queue = queues[link];
        std::vector<Parcel> taken;
        double room = script.packet_bytes;
        for (; !queue.empty() && room > CRUMB_BYTES; room -= taken.back().bytes) {
            taken.push_back(queue.front());
            if (queue.front().bytes <= room + CRUMB_BYTES)
                queue.pop_front();
            else
                queue.front().bytes -= taken.back().bytes = room;
        }
        waiting_bytes -= script.packet_bytes - room;
        return {int(std::ceil(script.packet_bytes - std::max(room, 0.0))), taken};
    }

    // A packet that arrives again has no parcels left.
    void Unload(int link, Cargo& cargo) {
        links[link].received += !cargo.parcels.empty();
        for (Parcel& parcel : std::exchange(cargo.parcels, {})) {
            links[link].arrivals.Add(parcel.bytes, parcel.queued);
            if (++parcel.hop < script.ways[parcel.way].links.size())
                Queue(parcel);
            else
                ways[parcel.way].Add(parcel.bytes, parcel.born);
        }
    }

  private:
    static constexpr double CRUMB_BYTES = 0.01;  // left by rounding, and worth no packet

    void Queue(Parcel parcel) {
        int link = script.ways[parcel.way].links[parcel.hop];
        parcel.queued = Simulator::Now();
        queues[link].push_back(parcel);
        links[link].queued_bytes += parcel.bytes;
        waiting_bytes += parcel.bytes;
        on_queued(link);
    }

    const Script& script;
    std::vector<std::deque<Parcel>> queues;
};
