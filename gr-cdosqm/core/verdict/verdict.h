// One satellite's state, protection, alert and withdrawal. Stations and networks both decide them
// here, and nowhere else. docs/detection.md has the diagram.
#pragma once

#include <optional>

#include "core/reasons.h"

namespace cdosqm {

enum class State { unmonitored, nominal, alert };
enum class Change { none, alert, clear, withdrawn, reinstated };

constexpr const char* name_of(State state) {
    return state == State::alert ? "alert" : state == State::nominal ? "nominal" : "unmonitored";
}

constexpr const char* name_of(Change change) {
    constexpr const char* kNames[] = {"", "alert", "clear", "withdrawn", "reinstated"};
    return kNames[static_cast<int>(change)];
}

// What one epoch showed. The defaults claim nothing.
struct Observation {
    std::optional<Reason> untested = Reason::no_samples;
    double fot = 0;
    double duration_s = 0;
    bool has_standing_fault = false;                        // which needs no reference
    bool rules_out_fault = false;                           // the one that raised the alert
    std::optional<Reason> exposure = Reason::no_reference;  // why a hazardous threat may be there
    std::optional<Reason> suspicion = {};  // why it may be faulty, though no alert can be raised
    bool rules_out_suspicion = false, has_set = false;
};

struct Outcome {
    State state = State::unmonitored;
    Change change = Change::none;
    std::optional<Reason> untested;
    std::optional<Reason> exposure;  // empty if it is protected
    std::optional<Reason> cause;     // of a change to or from withdrawn
};

class Verdict {
public:
    // An alert clears only well under the threshold, and slowly, so that a marginal fault stays in
    // alert.
    static constexpr double kClearingFot = 0.8;
    static constexpr double kClearingS = 10;
    // Without orbits, a satellite that stays away for longer is taken to have set.
    static constexpr double kLongestPassS = 8 * 3600;

    bool in_alert() const { return in_alert_; }
    const std::optional<Reason>& withdrawal() const { return withdrawal_; }
    // Takes up an alert of an earlier run.
    void restore() { in_alert_ = true, withdrawal_.reset(); }
    Outcome step(const Observation& seen, double t_s);

private:
    void weigh_suspicion(const Observation& seen, double t_s, Outcome& outcome);

    bool in_alert_ = false;
    std::optional<Reason> withdrawal_;
    double quiet_s_ = 0, calm_s_ = 0, heard_s_ = 0;
};

}  // namespace cdosqm
