// Plays the script on standard input in ns-3, and prints its progress and then
// the counts of the measured frames.
#include "csma.h"
#include "timetable.h"
#include "wifi.h"
#include "wpan.h"

#include <ns3/rng-seed-manager.h>

#include <iostream>
#include <optional>

template <typename Kind>
void Equip(Network& network) {
    auto medium = Kind::MediumOf(network.air);
    while (network.radios.size() < network.script.node_of_radio.size())
        network.radios.push_back(std::make_unique<Kind>(network, medium));
}

// Says how many measured frames have been played, some hundred times in all.
void ReportProgress(const Script& script, int frames_before, bool measured) {
    int steps = std::clamp(500 / script.frames, 1, 100);
    for (int step = 1; step <= steps; step++) {
        double played = measured ? frames_before + double(step) / steps : 0;
        Simulator::Schedule(NanoSeconds(script.frame_ns * step / steps),
                            [played] { std::cout << "played " << played << std::endl; });
    }
}

int main(int arguments, char**) {
    if (arguments > 1) return 0;  // asked only whether it starts
    std::ios::sync_with_stdio(false);
    const Script script(std::cin);
    RngSeedManager::SetRun(script.seed);
    Network network(script);
    script.standard == "802.15.4" ? Equip<WpanRadio>(network) : Equip<WifiRadio>(network);
    Timetable timetable(network);
    std::optional<Csma> csma;
    if (script.access == "csma") csma.emplace(network);

    Traffic& traffic = network.traffic;
    auto play_frame = [&] {
        network.air->DrawErrors();
        traffic.Offer();
        if (!csma) timetable.BeginFrame();
        Simulator::Stop(NanoSeconds(script.frame_ns));
        Simulator::Run();
    };
    // The frame is steady once it leaves no more in the queues than it found.
    int warm_up = 0;
    for (bool steady = false; !steady && warm_up < script.most_warm_up; warm_up++) {
        double found_bytes = traffic.waiting_bytes;
        ReportProgress(script, 0, false);
        play_frame();
        steady = traffic.waiting_bytes < found_bytes + 0.5;
    }
    traffic.Recount();
    for (int frame = 0; frame < script.frames; frame++) {
        ReportProgress(script, frame, true);
        play_frame();
    }

    std::cout.precision(15);
    std::cout << warm_up << '\n';
    for (const Arrivals& way : traffic.ways) std::cout << way << '\n';
    for (const LinkCounts& link : traffic.links) std::cout << link << '\n';
    std::cout.flush();
    std::_Exit(0);  // nothing is worth taking apart
}
