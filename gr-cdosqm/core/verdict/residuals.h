// One satellite's averages, as residuals with everything that a healthy satellite may show.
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

struct EchoFindings {
    Rays rays;  // empty if they are unknown
    // What has been taken out of the latest epoch's CDOs, if anything could be, and the amplitude
    // of the echoes that may be left.
    Vector bias;
    double sigma = 0, blur = 0;
    double gain = 1;        // the share of a threat's effect that they leave
    double fom = INFINITY;  // against the echoes that could be fitted to a threat
    bool is_like_a_threat = false;
    bool have_changed = true;  // of late, or it is not known
};

struct Satellite {
    const SatelliteMetrics* metrics = nullptr;
    // Without a fixed nominal, residuals are the metrics themselves.
    std::array<std::array<Residual, kViews>, kWindows> windows;
    Residual fast_shape, smoothed_shape;  // the CDOs of all its edges
    Vector nominal, nominal_sigma;  // a fixed one, and a calibration's own uncertainty; or empty
    EchoFindings echoes;
    bool is_in_alert = false;
    bool may_serve = true;  // as part of the others' reference

    int prn() const { return metrics->cdos.id.prn; }
    // Two PRNs that share one are no peers of each other.
    int transmitter() const { return metrics->cdos.transmitter; }
};

// Indices into a list of satellites.
using Members = std::vector<int>;
Members without(Members members, int member);

Satellite make_satellite(const SignalPlan& plan, const SatelliteMetrics& metrics,
                         const std::optional<Look>& look);

// Means of some satellites' pooled edges, weighted by inverse variance. The mean of none is zero.
Residual pooled_mean(const std::vector<Satellite>& satellites, const Members& members,
                     WindowKind window);
Residual mean_shape(const std::vector<Satellite>& satellites, const Members& members,
                    Residual Satellite::*shape);

}  // namespace cdosqm
