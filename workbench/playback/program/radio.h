// What the radios of both standards have in common.
#pragma once

#include "air.h"
#include "traffic.h"

#include <ns3/node.h>
#include <ns3/packet.h>

#include <map>
#include <memory>

class Radio;

struct Network {
    explicit Network(const Script& script)
        : script(script), air(CreateObject<Air>(script)), traffic(script) {}

    const Script& script;
    Ptr<Air> air;
    Traffic traffic;
    std::vector<std::unique_ptr<Radio>> radios;
};

// Without CSMA, it is a bare PHY.
class Radio {
  public:
    explicit Radio(Network& network)
        : network(network), script(network.script), index(network.radios.size()),
          tuning(network.air->tunings[index]), csma(script.access == "csma") {
        node->AggregateObject(Air::PlaceOf(index));
    }
    virtual ~Radio() = default;

    std::function<void(bool acknowledged)> on_done;  // when the MAC can take the next packet

    void Tune(const Transmission& job) {
        tuning = {job.channel, job.dbm, csma || job.to == index};
        Retune(script.channel_numbers[job.channel]);
    }

    void Sleep() { tuning.listening = false; }

    // The link's next packet, if there is one. What a MAC has given up on is sent again.
    bool Send(const Transmission& job) {
        Cargo& cargo = under_way[job.link];
        if (!csma || !cargo.bytes) cargo = network.traffic.Load(job.link);
        if (!cargo.bytes) return false;
        sending = &job;
        Transmit(Create<Packet>(cargo.bytes), job);
        return true;
    }

    virtual Time Duration(const Transmission& job) const = 0;  // of a full packet
    virtual Time Gap() const = 0;                              // the least between two packets

  protected:
    virtual void Retune(int channel_number) = 0;
    virtual void Transmit(Ptr<Packet> payload, const Transmission& job) = 0;

    void Heard(int from) {
        Radio& sender = *network.radios[from];
        const Transmission& job = *sender.sending;
        if (job.to == index) network.traffic.Unload(job.link, sender.under_way[job.link]);
    }

    void Done(bool acknowledged) {
        if (acknowledged) under_way.erase(sending->link);
        on_done(acknowledged);
    }

    // A packet of radio `owner` is on the air, or this radio's acknowledgement of one.
    void Aired(int owner, Time duration) {
        const Transmission& job = *network.radios[owner]->sending;
        LinkCounts& counts = network.traffic.links[job.link];
        counts.sent += owner == index;
        counts.air_s += duration.GetSeconds();
        counts.energy_j += duration.GetSeconds() * job.draw_w;
    }

    // Radios count from 1 in the last two bytes of an address.
    template <typename Address, int BYTES>
    static Address AddressOf(int radio) {
        uint8_t bytes[BYTES] = {};
        bytes[BYTES - 2] = (radio + 1) / 256;
        bytes[BYTES - 1] = (radio + 1) % 256;
        Address address;
        address.CopyFrom(bytes);
        return address;
    }

    static int RadioAt(const Address& address) {
        uint8_t bytes[Address::MAX_SIZE];
        int length = address.CopyTo(bytes);
        return 256 * bytes[length - 2] + bytes[length - 1] - 1;
    }

    Network& network;
    const Script& script;
    const int index;
    Tuning& tuning;
    const bool csma;
    Ptr<Node> node = CreateObject<Node>();

  private:
    const Transmission* sending = nullptr;
    std::map<int, Cargo> under_way;  // by link
};
