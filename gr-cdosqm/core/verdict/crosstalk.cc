#include "core/verdict/crosstalk.h"

#include <algorithm>
#include <cmath>

#include "core/monitor/scatter.h"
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

// The share of the crosstalk that unbalanced symbols leave when edges are sorted by the code: this
// epoch's, or what random bits would leave in the average.
double symbol_imbalance(const SatelliteCdos& cdos, double averaged_s) {
    const auto samples = as_vector(cdos.samples);
    const auto half = samples.size() / 2;
    const double excess = samples.head(half).sum() - samples.tail(half).sum();
    return std::max(std::abs(excess) / std::max(samples.sum(), 1.0),
                    std::sqrt(kInterferingBitS / std::max(averaged_s, kInterferingBitS)));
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
    return {metrics.cdos.id.prn, metrics.cdos.doppler_hz, metrics.windows[kFast].held_s, amplitude,
            amplitude * std::sqrt(std::max(square, 0.0))};
}

void Crosstalk::add(const SatelliteMetrics& metrics, const Comb& own, const std::vector<Comb>& all,
                    double t_s) {
    double variance = 0;
    for (const Comb& other : all) {
        // The sender has a tooth at every edge, so no other satellite sees more than it does. One
        // satellite's signals never part in Doppler, and must not excuse each other for ever.
        if (other.height > own.height && other.prn != own.prn)
            variance += std::pow(coherence(own, other) * other.height / own.signal_amplitude, 2);
    }
    const Sizes now =
        std::sqrt(variance) * Sizes(symbol_imbalance(metrics.cdos, own.averaged_s), 1);
    recent_.emplace_back(t_s, now);
    while (t_s - recent_.front().first > metrics.windows[kFast].memory_s) recent_.pop_front();
    const Window& slow = metrics.windows[kSmoothed];
    smoothed_ += (now - smoothed_) * slow.epoch_s / std::max(slow.held_s, slow.epoch_s);
}

Matrix Crosstalk::covariance(WindowKind kind, View view, int bins) const {
    double size = kind == kSmoothed ? smoothed_[view] : 0;
    for (const auto& [t_s, sizes] : recent_) size = std::max(size, sizes[view]);
    // A tooth may fall on any one bin, or be as wide as all of them.
    return size * size * (Matrix::Identity(bins, bins) + Matrix::Ones(bins, bins));
}

}  // namespace cdosqm
