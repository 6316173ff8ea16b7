// A plan as a file, for programs without Python: a line of JSON, and then the tables.
#pragma once

#include "core/baseband/config.h"
#include "core/monitor/smoother.h"
#include "core/verdict/plan.h"

namespace cdosqm {

struct StoredPlan {
    double rate_hz = 0, if_hz = 0;
    bool conjugate = false;
    std::vector<double> bin_edges_chips;  // empty for each signal's own
    std::string metrics_name;
    double fast_s = 0;
    // By signal.
    std::vector<SignalConfig> signals;
    std::vector<std::vector<Metric>> metrics;
    std::vector<SignalPlan> tests;
    SkyTable sky;  // in Unix time

    // What blocks that are made from it tell the detector, but for the averaging.
    Setup setup() const;
};

// `settings` is a JSON object, from which any later release can make the plan again.
std::string write_plan(const StoredPlan& plan, const std::string& settings);
// Throws std::invalid_argument.
StoredPlan read_plan(const std::string& path);

}  // namespace cdosqm
