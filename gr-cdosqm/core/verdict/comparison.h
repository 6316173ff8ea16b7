// Chooses each satellite's reference, a fixed nominal or the other satellites, and tests it.
#pragma once

#include "core/verdict/path_fit.h"

namespace cdosqm {

// A finding counts only if it still stands out this far with any one satellite left out.
constexpr double kConfirmingFot = 0.75;

struct Test {
    std::optional<Reason> untested;
    Score score;
    WindowKind window = kSmoothed;
    View view = kCodeView;
    Members peers;  // the reference, unless it was the fixed nominal
    double fom = 0;
};

struct Comparison {
    std::vector<Test> tests;   // by satellite
    Members pool;              // the satellites that agree with each other
    PathFit path;              // from those that are taken to be healthy
    bool off_nominal = false;  // the pool has left the fixed nominal
};

// The figure of merit is that of the first window. A fixed nominal that is known to be out of date
// is not tried.
Comparison compare(const SignalPlan& plan, const std::vector<Satellite>& satellites,
                   const std::vector<WindowKind>& windows, bool is_nominal_stale);

}  // namespace cdosqm
