// One satellite's metrics less their nominal values: for the paper's test, and for a network's.
#pragma once

#include <array>

#include "core/packets.h"
#include "core/verdict/plan.h"

namespace cdosqm {

struct Residual {
    Vector values;
    Matrix covariance;
};

inline Residual operator-(const Residual& a, const Residual& b) {
    return {a.values - b.values, a.covariance + b.covariance};
}

struct Residuals {
    // Without a fixed nominal, they are the metrics themselves.
    std::array<std::array<Residual, kViews>, kWindows> windows;
    Vector nominal_sigma;  // a calibration's own uncertainty; or empty
};

Residuals residuals_of(const SignalPlan& plan, const SatelliteMetrics& metrics,
                       const std::optional<Look>& look);

// The mean of these satellites' pooled edges, weighted by inverse variance. That of none is zero.
Residual pooled_mean(const std::vector<const Residuals*>& satellites, WindowKind window, int size);

}  // namespace cdosqm
