// What one station's shape says of each threat, and what several stations' say together
// (docs/network.md, "The method").
#pragma once

#include "core/model/bound.h"

namespace cdosqm {

// By cell.
struct Shares {
    Eigen::ArrayXd values, sigmas;
    // The part of a sigma that is the satellite's own doing, and so the same at every station.
    Eigen::ArrayXd common;
};

struct Scores {
    Shares seen;  // as an alert takes them, with a healthy satellite's sigmas
    Shares sure;  // as the bound does, with the sigmas if the threat is present
    std::array<LagEstimate, 2> lags;
    double fill = 0;

    // Whether they could be of a station that has this bank.
    bool are_sound(const ThreatBank& bank) const;
};

// All must be complete.
Scores scores_of(const Tested& own, const std::deque<Tested>& all);

// Each of the next two holds whichever one station is wrong, and takes at least two.
struct PooledTest {
    double fot = 0;
    int cell = 0, lag = 0;  // the threat that shows most
    bool is_in_sent_edges = false;
};
PooledTest pooled_test(const ThreatBank& bank, const std::vector<const Scores*>& stations);
ThreatCosts pooled_costs(const ThreatBank& bank, const std::vector<const Scores*>& stations);

}  // namespace cdosqm
