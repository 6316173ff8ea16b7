// Judges the satellites of one signal in one epoch, against a fixed nominal or against each other.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "core/monitor/decision.h"
#include "core/packets.h"

namespace cdosqm {

struct Evidence {
    Vector residual;
    Matrix covariance;  // of everything that a healthy satellite may show
};

struct Suspect {
    // [window][view]. Without a fixed nominal, residuals are the metrics themselves.
    std::vector<std::array<Evidence, kViews>> windows;
    bool has_nominal = false;
    bool may_serve = true;  // as part of the others' reference
};

struct Finding {
    std::string unmonitored;  // the reason, or empty
    Score score;
    int window = 0;
    View view = kCodeView;
    Evidence evidence;  // what gave the score
    bool by_peers = false;
    bool station_changed = false;     // all satellites have left the fixed nominal together
    std::vector<Evidence> reference;  // by window: what the peers give, if they were used
    double fom = 0;
};

// Protection is judged on the first window.
std::vector<Finding> judge(const DecisionRule& rule, const std::vector<Suspect>& suspects);

}  // namespace cdosqm
