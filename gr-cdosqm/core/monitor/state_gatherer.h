// Joins the tracker's states of many blocks, so that those who read them are called seldom.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/packets.h"
#include "core/rounding.h"

namespace cdosqm {

class StateGatherer {
public:
    void add(Tick& tick) {
        for (SatelliteState& state : tick.states) {
            const auto before =
                std::find_if(states_.satellites.begin(), states_.satellites.end(),
                             [&](const SatelliteState& one) {
                                 return one.id == state.id && one.lock == state.lock;
                             });
            if (before == states_.satellites.end()) continue;
            before->symbols.resize(state.first_period - before->first_period);  // a gap's are zero
            before->symbols.insert(before->symbols.end(), state.symbols.begin(),
                                   state.symbols.end());
            state.symbols = std::move(before->symbols);
            state.first_period = before->first_period;
        }
        states_ = {tick.end_s, std::move(tick.states)};
    }

    // The first satellites are told at once, and then all at least once a second.
    bool is_due() const {
        return !states_.satellites.empty() && states_.end_s >= sent_s_ + 1 - kRoundingSlack;
    }

    void send(Bytes& out) {
        if (states_.satellites.empty()) return;
        sent_s_ = states_.end_s;
        encode(std::exchange(states_, {}), out);
    }

private:
    States states_;
    double sent_s_ = -INFINITY;
};

}  // namespace cdosqm
