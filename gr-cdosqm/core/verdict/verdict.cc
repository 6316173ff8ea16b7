#include "core/verdict/verdict.h"

#include <cmath>

namespace cdosqm {
namespace {

constexpr double kSlackS = 1e-2;  // an epoch may be a code period short

}  // namespace

Outcome Verdict::step(const Observation& seen, double t_s) {
    Outcome outcome;
    outcome.untested = seen.untested;
    if (!outcome.untested && !std::isfinite(seen.fot)) outcome.untested = Reason::not_computable;
    const bool is_tested = !outcome.untested;
    outcome.exposure = is_tested ? seen.exposure : Reason::unmonitored;

    const bool is_faulty = seen.has_standing_fault || (is_tested && seen.fot >= 1);
    if (is_faulty || (is_tested && seen.fot >= kClearingFot)) {
        quiet_s_ = 0;
    } else if (is_tested && seen.rules_out_fault) {
        quiet_s_ += seen.duration_s;
    }
    if (is_faulty && !in_alert_) {
        in_alert_ = true, withdrawal_.reset();
        outcome.change = Change::alert;
    } else if (in_alert_ && quiet_s_ >= kClearingS - kSlackS) {
        in_alert_ = false;
        outcome.change = Change::clear;
    } else if (!in_alert_) {
        weigh_suspicion(seen, t_s, outcome);
    }
    if (in_alert_) outcome.exposure = Reason::in_alert;
    outcome.state = in_alert_ ? State::alert : is_tested ? State::nominal : State::unmonitored;
    return outcome;
}

// A protected epoch has ruled out every hazard, whatever was suspected.
void Verdict::weigh_suspicion(const Observation& seen, double t_s, Outcome& outcome) {
    if (!outcome.untested || seen.suspicion) heard_s_ = t_s;
    const bool has_set = seen.has_set || t_s - heard_s_ > kLongestPassS;
    if (seen.suspicion && outcome.exposure && !seen.has_set) {
        if (!withdrawal_) outcome.change = Change::withdrawn, outcome.cause = *seen.suspicion;
        withdrawal_ = withdrawal_.value_or(*seen.suspicion), calm_s_ = 0;
        return;
    }
    if (!withdrawal_) return;
    if (!outcome.untested && seen.rules_out_suspicion) calm_s_ += seen.duration_s;
    if (outcome.exposure && calm_s_ < kClearingS - kSlackS && !has_set) return;
    withdrawal_.reset();
    outcome.change = Change::reinstated;
    outcome.cause = has_set ? Reason::has_set : Reason::ruled_out;
}

}  // namespace cdosqm
