// Which threats the data rule out for one satellite (docs/detection.md, "The error bound").
#pragma once

#include "core/model/consensus.h"

namespace cdosqm {

constexpr double kSharedCost = 3;  // the odds against other satellites having the threat too

// The squares of the sigmas by which the data fall short of each ringing, and of each lag.
struct ThreatCosts {
    Eigen::ArrayXd by_cell, by_lag;

    bool rules_out(int cell, int lag) const;
    // The largest error among the threats that are not ruled out.
    double bound_m(const ThreatBank& bank) const;
};

// The others may have the same threat, and then lend it to the reference. All must be complete.
ThreatCosts threat_costs(const Tested& own, const std::deque<Tested>& all,
                         double shared_cost = kSharedCost);
// Of lags of these sizes, which may be ahead of the data or behind it, and of either sign.
Eigen::ArrayXd lag_costs(const Eigen::ArrayXd& sizes_steps, double fill,
                         const std::array<LagEstimate, 2>& seen);

// The same if the data showed no trace of any threat, and the others were surely healthy.
ThreatCosts clean_costs(const Evidence& evidence);

// Of the present edge against a former response: the largest error of the threats that would
// explain the change, or zero if none would. Empty if it has not changed.
// `is_sure` if the satellites have shown that it did.
std::optional<double> error_of_a_change_m(const Shape& now, const Response& former, bool is_sure);

// If it is the response that has a threat, and this shape that is healthy: the largest error of the
// threats that would explain the difference. Empty if none would.
std::optional<double> error_of_the_others_m(const Tested& outsider);

}  // namespace cdosqm
