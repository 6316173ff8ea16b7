// What the model is given of one satellite, or of an earlier or stated edge that stands in for one.
#pragma once

#include <array>
#include <memory>

#include "core/model/sent_edge.h"

namespace cdosqm {

class ThreatBank;

// One way from the satellite to the antenna. The direct one comes first.
struct Ray {
    double delay_steps = 0;
    Complex gain = 1;
};
using Rays = std::vector<Ray>;

Band gains_of(const Rays& rays);
// Relative to the direct ray, and the strongest first.
Rays echoes_of(const Rays& rays);

// Half of rising less negated falling CDOs. No filter or echo gives any.
struct Asymmetry {
    Vector values;
    Matrix covariance;
};

// A witness has one of these in place of a PRN.
constexpr int kRememberedTransmitter = -1, kStatedTransmitter = -2;

struct Shape {
    std::shared_ptr<const SentEdge> source;
    std::shared_ptr<const ThreatBank> bank;  // the same for all of one signal
    ComplexVector profile;
    Matrix covariance;  // of the noise in either part
    double blur = 0;    // how far echoes that turn may have smeared the edge
    // With the edges sorted by the code, and as sent. Empty for a witness.
    std::array<Asymmetry, 2> asymmetries = {};
    double fill = 1;  // the share of the average that a fault fills by the time to alert (D12)
    int transmitter = 0;
    bool has_bins_on_edge = true;  // among those of its asymmetries
    bool has_usual_payload = true;
    bool may_serve = false;   // as part of the others' reference
    bool is_witness = false;  // it stands in for a satellite, is healthy, and has no echoes
    double lag_blur = 0;  // as `blur`, but only with a fault: by a lag that passes for crosstalk
};

}  // namespace cdosqm
