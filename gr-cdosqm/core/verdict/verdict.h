// One satellite's state, protection, alert and clear. Stations and networks both decide them here,
// and nowhere else. docs/detection.md has the diagram.
#pragma once

#include <optional>

#include "core/reasons.h"

namespace cdosqm {

enum class State { unmonitored, nominal, alert };
enum class Change { none, alert, clear };

constexpr const char* name_of(State state) {
    return state == State::alert ? "alert" : state == State::nominal ? "nominal" : "unmonitored";
}

// What one epoch showed. The defaults claim nothing.
struct Observation {
    std::optional<Reason> untested = Reason::no_samples;
    double fot = 0;
    double duration_s = 0;
    bool has_tracking_fault = false;                        // which needs no reference
    bool rules_out_fault = false;                           // the one that raised the alert
    std::optional<Reason> exposure = Reason::no_reference;  // why a hazardous threat may be there
};

struct Outcome {
    State state = State::unmonitored;
    Change change = Change::none;
    std::optional<Reason> untested;
    std::optional<Reason> exposure;  // empty if it is protected
};

class Verdict {
public:
    // An alert clears only well under the threshold, and slowly, so that a marginal fault stays in
    // it.
    static constexpr double kClearingFot = 0.8;
    static constexpr double kClearingS = 10;

    bool in_alert() const { return in_alert_; }
    // Takes up an alert of an earlier run.
    void restore() { in_alert_ = true; }
    Outcome step(const Observation& seen);

private:
    bool in_alert_ = false;
    double quiet_s_ = 0;
};

}  // namespace cdosqm
