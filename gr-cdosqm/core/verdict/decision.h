// The figure of test (Eq. 7) of a residual, and whether it would catch every hazardous threat.
#pragma once

#include <string>
#include <vector>

#include "core/monitor/whitening.h"

namespace cdosqm {

// It is designed for one signal at one station.
struct DecisionRule {
    std::vector<std::string> names;  // of the metrics
    double threshold_sigmas = 0;     // K of Eq. 6, for a metric or a matched filter
    double miss_sigmas = 0;          // K_md
    Matrix hazards;                  // [metric, threat]: the biases of the risky group
    // With templates, matched filters and a chi-square test replace the test of each metric.
    Matrix templates;  // [filter, metric]
    double chi_square_threshold = 0;
    double loading = 0;  // the share of each variance that is added before whitening
};

struct Score {
    double fot = 0;
    std::string metric;
};

Score figure_of_test(const DecisionRule& rule, const Vector& residual, const Matrix& covariance);

// The least expected test value of a hazardous threat, over the value at which it is caught with
// the stated miss probability. From 1 up, all are caught.
double figure_of_merit(const DecisionRule& rule, const Matrix& covariance);

}  // namespace cdosqm
