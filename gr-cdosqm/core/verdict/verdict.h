// One satellite's state, protection, alert and clear. Stations and networks both decide them here,
// and nowhere else. docs/detection.md has the diagram.
#pragma once

#include <optional>
#include <set>

#include "core/reasons.h"

namespace cdosqm {

enum class State { unmonitored, nominal, alert };
enum class Change { none, alert, clear };

constexpr const char* name_of(State state) {
    return state == State::alert ? "alert" : state == State::nominal ? "nominal" : "unmonitored";
}

// A satellite is protected only if each of these has been ruled out. The first that is not is
// reported.
constexpr Reason kExposures[] = {
    Reason::too_few_stations, Reason::replica,         Reason::satellite_echo,
    Reason::off_nominal,      Reason::shape_changed,   Reason::narrower_than_assessed,
    Reason::too_few_peers,    Reason::too_noisy,       Reason::reference_not_credible,
    Reason::unknown_path,     Reason::echo_could_hide, Reason::too_slow};

// An echo can cancel a threat but for a remainder that raises no alert. Noise seldom gives as much.
constexpr bool may_be_cancelled(double fot) {
    constexpr double kLeastRemainderFot = 0.7;
    return fot >= kLeastRemainderFot && fot < 1;
}

// What one epoch showed. The defaults claim nothing.
struct Observation {
    std::optional<Reason> untested = Reason::no_samples;
    double fot = 0;
    double duration_s = 0;
    bool has_tracking_fault = false;  // which needs no reference
    bool would_see_fault = false;     // the one that raised the alert, were it still there
    bool has_narrowed = false;        // the band, since that fault showed
    std::set<Reason> ruled_out;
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
    void restore(bool is_shape_known) { in_alert_ = true, is_shape_known_ = is_shape_known; }
    Outcome step(const Observation& seen);

private:
    bool in_alert_ = false, is_shape_known_ = false;
    double quiet_s_ = 0;
};

}  // namespace cdosqm
