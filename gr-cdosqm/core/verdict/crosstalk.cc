#include "core/verdict/crosstalk.h"

#include <algorithm>
#include <cmath>

#include "core/rounding.h"

namespace cdosqm {
namespace {

constexpr double kDopplerErrorHz = 2;      // of two carrier loops
constexpr double kFastestCrossingHzS = 1;  // of two satellites, as a station sees them

// D18's rho: the envelope of the mean of a phasor that turns at the Dopplers' difference.
double coherence(const Comb& own, const Comb& other) {
    const double apart_hz = std::abs(own.doppler_hz - other.doppler_hz) - kDopplerErrorHz -
                            kFastestCrossingHzS * own.averaged_s;
    return 1 / std::max(M_PI * apart_hz * own.averaged_s, 1.0);
}

}  // namespace

Comb comb_of(const SatelliteMetrics& metrics, const Shape& shape, const Bins& bins) {
    const Asymmetry& sent = shape.asymmetries[kSentView];
    const auto edges = as_vector(bins.edges_chips);
    const Eigen::ArrayXd distances_chips =
        edges.head(bins.count()).cwiseMax(-edges.tail(bins.count())).cwiseMax(0);
    const Eigen::ArrayXd squares =
        sent.values.array().square() - sent.covariance.diagonal().array();
    const double square = (distances_chips <= distances_chips.minCoeff() + kRoundingSlack)
                              .select(squares, 0)
                              .maxCoeff();
    const double amplitude = std::pow(10, metrics.cdos.cn0_dbhz / 20);
    return {metrics.cdos.doppler_hz, metrics.windows[kFast].held_s, amplitude,
            amplitude * std::sqrt(std::max(square, 0.0))};
}

Matrix crosstalk_covariance(const Comb& own, const std::vector<Comb>& all, int bins) {
    double variance = 0;
    for (const Comb& other : all) {
        // The sender has a tooth at every edge, so no other satellite sees more than it does.
        if (other.height > own.height)
            variance += std::pow(coherence(own, other) * other.height / own.signal_amplitude, 2);
    }
    // A tooth may fall on any one bin, or be as wide as all of them.
    return variance * (Matrix::Identity(bins, bins) + Matrix::Ones(bins, bins));
}

double symbol_imbalance(const SatelliteCdos& cdos) {
    const auto samples = as_vector(cdos.samples);
    const auto half = samples.size() / 2;
    return (samples.head(half).sum() - samples.tail(half).sum()) / std::max(samples.sum(), 1.0);
}

}  // namespace cdosqm
