// The SQM detector: compares metrics with their nominal values (Eq. 6, 7), keeps each satellite's
// state, and writes all records as JSON Lines.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "core/monitor/signal_plan.h"
#include "core/stage.h"

namespace cdosqm {

struct DetectorConfig {
    std::string station;
    std::optional<int64_t> start_utc_us;
    // Called once for each signal, with the measured bandwidth.
    std::function<SignalPlan(const Setup&, int signal, double bandwidth_hz)> plan;
    // May be empty.
    std::function<Prior(int signal, int prn, double t_s, double cn0_dbhz)> prior;
    // The threat that explains a residual and its covariance best, as JSON.
    std::function<std::string(int signal, const Vector&, const Matrix&)> fit;
};

std::unique_ptr<Stage> make_detector(DetectorConfig config);

}  // namespace cdosqm
