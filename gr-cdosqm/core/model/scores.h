// What one station's shape says of each threat, and what several stations' say together
// (docs/detection.md, "Several stations").
#pragma once

#include "core/model/bound.h"

namespace cdosqm {

// By cell.
struct Shares {
    Eigen::ArrayXd values, sigmas;
    // The part of a sigma that is the payload's, and so the same at every station (rho in N1).
    Eigen::ArrayXd common;
};

struct Scores {
    Shares seen;  // as an alert takes them, with a healthy satellite's sigmas
    Shares sure;  // as the bound does, with the sigmas if the threat is present
    std::array<LagEstimate, 2> lags;
    double fill = 0;

    // Whether the values are in range, and as many as the bank has cells.
    bool are_sound(const ThreatBank& bank) const;
};

// Evidence::complete must have been called for all.
Scores scores_of(const Tested& own, const std::deque<Tested>& all);

// pooled_test and pooled_costs need at least two stations, and hold even if any one is wrong (N2).
struct PooledTest {
    double fot = 0;
    int cell = 0, lag = 0;  // the threat that shows most
    bool is_in_sent_edges = false;
};
PooledTest pooled_test(const ThreatBank& bank, const std::vector<const Scores*>& stations);
ThreatCosts pooled_costs(const ThreatBank& bank, const std::vector<const Scores*>& stations);

}  // namespace cdosqm
