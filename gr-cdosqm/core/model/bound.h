// Which threats the data rule out for one satellite (docs/detection.md, "The error bound").
#pragma once

#include "core/model/consensus.h"

namespace cdosqm {

constexpr double kSharedCost = 3;  // the prior cost of others having the threat too (D14)

// The squares of the sigmas by which the data fall short of each ringing, and of each lag.
struct ThreatCosts {
    Eigen::ArrayXd by_cell, by_lag;

    bool rules_out(int cell, int lag) const;
    // The largest error among the threats that are not ruled out.
    double bound_m(const ThreatBank& bank) const;
};

// D13 to D16. Other satellites may have the same threat, which then enters the reference.
// Evidence::complete must have been called for all.
ThreatCosts threat_costs(const Tested& own, const std::deque<Tested>& all,
                         double shared_cost = kSharedCost);
// D16 for one sorting, element by element. `expected_steps` is its m, and a lag has either sign.
Eigen::ArrayXd lag_costs(const Eigen::ArrayXd& expected_steps, const Eigen::ArrayXd& seen_steps,
                         const Eigen::ArrayXd& sigmas_steps);

// The costs if the data showed no trace of any threat, and the reference were surely healthy.
ThreatCosts clean_costs(const Evidence& evidence);

// Tests the present edge against a former response. Gives the largest error of the threats that
// would explain the change, zero if none would, or nothing if there is no change. `is_sure` says
// that the satellites have already shown a change.
std::optional<double> error_of_a_change_m(const Shape& now, const Response& former, bool is_sure);

// Supposes that this shape is healthy and the reference has a threat. Gives the largest error of
// the threats that would explain the difference, or nothing if none would.
std::optional<double> error_of_the_others_m(const Tested& outsider);

}  // namespace cdosqm
