// The metric smoother: forms metrics from CDOs (Eq. 9) and averages them over time (Eq. 5).
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <tuple>
#include <vector>

#include "core/stage.h"

namespace cdosqm {

// A sum of terms: a factor times up to two CDOs. CDOs are numbered over the rising bins and then
// the falling ones; -1 stands for none.
using Metric = std::vector<std::tuple<double, int, int>>;

struct SmootherConfig {
    std::string name;
    std::function<std::vector<Metric>(const SignalSetup&)> metrics;
    double smoothing_s = 0;
    double fast_s = 0;  // the length of the plain average kept beside the smoothed one
};

std::unique_ptr<Stage> make_smoother(SmootherConfig config);

}  // namespace cdosqm
