// What is to be played, as script.py writes it. Nodes, radios, channels and links are indices.
#pragma once

#include <ns3/nstime.h>

#include <istream>
#include <string>
#include <vector>

using namespace ns3;

template <typename T>
std::istream& operator>>(std::istream& in, std::vector<T>& items) {
    size_t count = 0;
    in >> count;
    items.resize(count);
    for (T& item : items) in >> item;
    return in;
}

// A demand, or one path of a flow.
struct Way {
    double bytes;
    std::vector<int> links;

    friend std::istream& operator>>(std::istream& in, Way& way) {
        return in >> way.bytes >> way.links;
    }
};

struct Transmission {
    int link, from, to, channel;
    double dbm, draw_w, mbps;  // draw_w counts both ends
    int64_t packets, pitch_ns;  // in each slot, and from the start of one to the next

    friend std::istream& operator>>(std::istream& in, Transmission& sent) {
        return in >> sent.link >> sent.from >> sent.to >> sent.channel >> sent.dbm >>
               sent.draw_w >> sent.mbps >> sent.packets >> sent.pitch_ns;
    }
};

// A pattern that lasts for some slots. CSMA has one only, which is its channel plan.
struct Pattern {
    int64_t slots, slot_ns;
    std::vector<Transmission> transmissions;

    friend std::istream& operator>>(std::istream& in, Pattern& pattern) {
        return in >> pattern.slots >> pattern.slot_ns >> pattern.transmissions;
    }
};

struct Script {
    std::string standard, access;
    uint64_t seed;
    int frames, most_warm_up, packet_bytes, nodes, links;
    int64_t frame_ns, guard_ns, backoff_ns;
    double noise_dbm, gain_error_db;
    std::vector<int> channel_numbers, node_of_radio;
    std::vector<Way> ways;
    std::vector<Pattern> patterns;
    std::vector<float> gain_db;  // [channel][from][to], in binary after the last line

    explicit Script(std::istream& in) {
        in >> standard >> access >> seed >> frames >> most_warm_up >> packet_bytes >> nodes >>
            links >> frame_ns >> guard_ns >> backoff_ns >> noise_dbm >> gain_error_db >>
            channel_numbers >> node_of_radio >> ways >> patterns;
        gain_db.resize(channel_numbers.size() * nodes * nodes);
        in.ignore().read(reinterpret_cast<char*>(gain_db.data()), gain_db.size() * sizeof(float));
    }
};
