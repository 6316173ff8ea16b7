// One satellite's averages, as residuals with everything that a healthy satellite may show.
#pragma once

#include <array>

#include "core/monitor/signal_plan.h"
#include "core/packets.h"

namespace cdosqm {

struct Evidence {
    Vector residual;
    Matrix covariance;
};

struct Suspect {
    // Without a fixed nominal, residuals are the metrics themselves.
    std::array<std::array<Evidence, kViews>, kWindows> windows;
    Vector nominal_sigma;  // a calibration's own uncertainty, or empty
    int transmitter = 0;   // two PRNs that share one are no peers of each other
    bool has_nominal = false;
    bool may_serve = true;  // as part of the others' reference
};

Suspect make_suspect(const SignalPlan& plan, const SatelliteMetrics& satellite, const Prior& prior);

// The mean of some satellites' pooled edges, each metric weighted by inverse variance. The mean of
// none is zero.
Evidence pooled_mean(const std::vector<Suspect>& suspects, const std::vector<int>& members,
                     WindowKind window);

inline Evidence operator-(const Evidence& a, const Evidence& b) {
    return {a.residual - b.residual, a.covariance + b.covariance};
}

}  // namespace cdosqm
