// What is assumed of healthy satellites and stations, and the risks that are allowed.
// docs/detection.md states the model. Variances are those of either axis.
#pragma once

#include <vector>

#include "core/model/band.h"

namespace cdosqm {

constexpr double kFalseAlert = 1.5e-7;  // for a satellite in an epoch
constexpr double kMissSigmas = 3.09;    // K_md, for a miss in 1e-3
// Costs are -2 ln of a likelihood or of prior odds. This is that of a ratio of 1e-3.
constexpr double kRuledOutCost = 13.8;

// A random filter: copies of a signal at these delays, each with a random gain, through one shape.
struct Scattering {
    Band shape;
    std::vector<int> delays_steps;
    Vector sigmas;
};

// How one satellite's payload may differ from the mean of all.
const std::vector<Scattering>& usual_payload();
// The same for a payload that may be narrow by design.
const std::vector<Scattering>& any_payload();
const Scattering& diffuse_echoes();

// The station's response is a sum of taps, each through one shape.
const Scattering& response_taps();
// The inverse of their covariance, for a station whose gains are about these.
ComplexMatrix response_precision(const Band& rough_gains);

// Strong echoes: the variance of a gain, the delays, and the odds against one at a delay.
constexpr double kEchoVariance = 0.25 * 0.25;
constexpr int kNearestEchoSteps = 2, kLatestEchoSteps = 196, kMostEchoes = 3;
double echo_cost(double delay_steps);

// Real payloads and diffuse echoes have longer tails than a Gaussian. An alert, and the search for
// strong echoes, allow for this multiple of their sigmas.
constexpr double kTailInflation = 1.6;

constexpr double kNaturalLagSigmaS = 2.5e-9;
// The model's own error in each bin: of the signal, and as a share of the noise's variance.
constexpr double kBinSigma = 0.004, kNoiseErrorShare = 0.02;
// An echo that turns roughens every bin, by this share of the blur.
constexpr double kRoughBlurShare = 0.15;
inline double bin_variance(double blur) {
    return kBinSigma * kBinSigma + std::pow(kRoughBlurShare * blur, 2);
}

// The number of sigmas that noise passes with this probability, and likewise a chi-square.
double normal_quantile(double probability);
double chi_square_quantile(double probability, int degrees);

}  // namespace cdosqm
