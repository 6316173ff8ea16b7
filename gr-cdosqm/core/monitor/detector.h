// The SQM detector: compares metrics with their nominal values (Eq. 6, 7), keeps each satellite's
// state, and writes all records as JSON Lines.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "core/monitor/decision.h"
#include "core/stage.h"

namespace cdosqm {

// How one signal is monitored at this station.
struct SignalPlan {
    DecisionRule rule;
    bool fast_test = false;
    // Multipath keeps averaging from dividing the one-second sigma by more than this.
    double smoothing_improvement = 1;
    Matrix allowance;         // covariance of the harmless deformations, which no averaging removes
    double bandwidth_hz = 0;  // that the rule's hazards were worked out for
    std::string never_protected;  // a reason, or empty
    std::set<int> unlike_prns;    // whose payloads may differ from their peers' by design
};

// What is known beforehand of one satellite now.
struct Nominal {
    Vector metrics;
};

struct DetectorConfig {
    std::string station;
    std::optional<int64_t> start_utc_us;
    // Called once for each signal, with the measured bandwidth.
    std::function<SignalPlan(const Setup&, int signal, double bandwidth_hz)> plan;
    // May be empty.
    std::function<std::optional<Nominal>(int signal, int prn, double t_s, double cn0_dbhz)> nominal;
};

std::unique_ptr<Stage> make_detector(DetectorConfig config);

}  // namespace cdosqm
