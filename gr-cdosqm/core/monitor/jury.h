// Judges the satellites of one signal in one epoch, against a fixed nominal or against each other.
#pragma once

#include <string>
#include <vector>

#include "core/monitor/evidence.h"

namespace cdosqm {

using Members = std::vector<int>;

struct Finding {
    std::string unmonitored;  // the reason, or empty
    Score score;
    WindowKind window = kSmoothed;
    View view = kCodeView;
    Members peers;  // the reference, unless it was the fixed nominal
    double fom = 0;
};

struct Verdicts {
    std::vector<Finding> findings;
    Members pool;                  // the satellites that agree with each other
    bool station_changed = false;  // they have left the fixed nominal together
};

// Protection is judged on the first of the windows.
Verdicts judge(const DecisionRule& rule, const std::vector<Suspect>& suspects,
               const std::vector<WindowKind>& windows);

}  // namespace cdosqm
