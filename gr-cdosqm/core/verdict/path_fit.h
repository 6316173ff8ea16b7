// Reads the signal's own path from chip edges. An antenna narrows the signal and leaves the noise
// wide, and a fault that all satellites share passes for a part of that path.
#pragma once

#include "core/verdict/residuals.h"

namespace cdosqm {

// Misfits are chi-squares. The defaults claim nothing.
struct PathFit {
    double front_end_misfit = INFINITY;  // of the most likely path
    double receiver_misfit = INFINITY;   // of the receiver's filter alone
    double hazard_misfit = 0;            // of the most likely hazardous threat
    // The factor on the plan's figure of merit that holds for every path that may be the true one.
    double hazard_gain = 0;
    std::string better_path;  // for a new plan; empty if the present one will do

    bool fits_a_front_end() const;
    bool fits_the_receiver() const;
    // It is like a hazardous threat's shape, and like no front end's.
    bool looks_deformed() const;
    // It is a front end's shape, and no hazardous threat's.
    bool is_credible() const;
};

PathFit fit_path(const SignalPlan& plan, const Residual& fast, const Residual& smoothed);

}  // namespace cdosqm
