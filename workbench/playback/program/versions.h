// What differs between ns-3 3.37 and 3.44, under one set of names.
#pragma once

#include <ns3/lr-wpan-phy.h>
#include <ns3/wifi-tx-vector.h>

using namespace ns3;

// Not every ns-3 installs its version number, so a header that 3.37 lacks stands for it.
#if __has_include(<ns3/lr-wpan-constants.h>)

using namespace ns3::lrwpan;

inline void SetWpanChannel(Ptr<LrWpanPhy> phy, int number) {
    auto attributes = Create<PhyPibAttributes>();
    attributes->phyCurrentChannel = number;
    phy->PlmeSetAttributeRequest(phyCurrentChannel, attributes);
}

inline Time GuardInterval(int ns) { return NanoSeconds(ns); }

template <typename T>
using WifiArgument = const T&;

#else

inline void SetWpanChannel(Ptr<LrWpanPhy> phy, int number) {
    LrWpanPhyPibAttributes attributes{};
    attributes.phyCurrentChannel = number;
    phy->PlmeSetAttributeRequest(phyCurrentChannel, &attributes);
}

inline uint16_t GuardInterval(int ns) { return ns; }

template <typename T>
using WifiArgument = T;

#endif
