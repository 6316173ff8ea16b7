#include "core/verdict/verdict.h"

#include <cmath>

namespace cdosqm {
namespace {

constexpr double kSlackS = 1e-2;  // an epoch may be a code period short

}  // namespace

Outcome Verdict::step(const Observation& seen) {
    Outcome outcome;
    outcome.untested = seen.untested;
    if (!outcome.untested && !std::isfinite(seen.fot)) outcome.untested = Reason::not_computable;
    const bool is_tested = !outcome.untested;
    outcome.exposure = is_tested ? seen.exposure : Reason::unmonitored;

    const bool is_faulty = seen.has_tracking_fault || (is_tested && seen.fot >= 1);
    if (is_faulty || (is_tested && seen.fot >= kClearingFot)) {
        quiet_s_ = 0;
    } else if (is_tested && seen.rules_out_fault) {
        quiet_s_ += seen.duration_s;
    }
    if (is_faulty && !in_alert_) {
        in_alert_ = true;
        outcome.change = Change::alert;
    } else if (in_alert_ && quiet_s_ >= kClearingS - kSlackS) {
        in_alert_ = false;
        outcome.change = Change::clear;
    }
    if (in_alert_) outcome.exposure = Reason::in_alert;
    outcome.state = in_alert_ ? State::alert : is_tested ? State::nominal : State::unmonitored;
    return outcome;
}

}  // namespace cdosqm
