// The scenario's gains, as ns-3's models of loss and delay.
#pragma once

#include "script.h"

#include <ns3/constant-position-mobility-model.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>

#include <algorithm>

constexpr double FAINTEST_DBM = -250;

struct Tuning {
    int channel = 0;
    double dbm = 0;
    bool listening = false;
};

class Air : public PropagationLossModel {
  public:
    explicit Air(const Script& script)
        : tunings(script.node_of_radio.size()), script(script), gain_db(script.gain_db) {
        errors->SetStream(0);
    }

    std::vector<Tuning> tunings;  // of each radio

    // ns-3 names the ends of a signal by their places, so a radio's place is its index.
    static Ptr<MobilityModel> PlaceOf(int radio) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(Vector(radio, 0, 0));
        return place;
    }

    void DrawErrors() {
        for (size_t i = 0; script.gain_error_db > 0 && i < gain_db.size(); i++)
            gain_db[i] = script.gain_db[i] + script.gain_error_db * errors->GetValue();
    }

    double DoCalcRxPower(double dbm, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        int from = a->GetPosition().x, to = b->GetPosition().x;
        size_t channel = tunings[from].channel, nodes = script.nodes;
        if (!tunings[to].listening || tunings[to].channel != tunings[from].channel) return -1000;
        size_t row = channel * nodes + script.node_of_radio[from];
        return dbm + gain_db[row * nodes + script.node_of_radio[to]];
    }

  private:
    int64_t DoAssignStreams(int64_t) override { return 0; }

    const Script& script;
    std::vector<float> gain_db;
    Ptr<NormalRandomVariable> errors = CreateObject<NormalRandomVariable>();
};

// Of packets that start together, a real receiver locks onto the strongest, and ns-3's onto the
// first. So a signal takes a nanosecond longer for each decibel that it is weaker.
class StrongestFirst : public PropagationDelayModel {
  public:
    explicit StrongestFirst(Ptr<Air> air) : air(air) {}

    Time GetDelay(Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        double dbm = air->DoCalcRxPower(air->tunings[a->GetPosition().x].dbm, a, b);
        return NanoSeconds(int64_t(std::clamp(200 - dbm, 0.0, 500.0)));
    }

  private:
    int64_t DoAssignStreams(int64_t) override { return 0; }

    Ptr<Air> air;
};
