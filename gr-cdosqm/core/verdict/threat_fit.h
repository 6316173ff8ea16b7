// Names the threat that explains a residual best.
#pragma once

#include <string>

#include "core/verdict/decision.h"

namespace cdosqm {

// A column for each threat.
struct ThreatTable {
    Matrix parameters;  // delta in chips, f_d in Hz, sigma in Np/s, and maxPRE in m
    Eigen::MatrixXf biases;
};

// The `threat` field of a record, as JSON.
std::string fit_threat(const ThreatTable& threats, const Vector& residual,
                       const Matrix& covariance);

}  // namespace cdosqm
