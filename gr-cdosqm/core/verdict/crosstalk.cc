#include "core/verdict/crosstalk.h"

#include <algorithm>
#include <cmath>

#include "core/model/priors.h"
#include "core/monitor/scatter.h"
#include "core/rounding.h"
#include "core/track/loops.h"

namespace cdosqm {
namespace {

// The largest Doppler rate of a medium orbit on L1, for the time before a pair's first reading.
constexpr double kFastestCrossingHzS = 1;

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
    const double cn0_hz = std::pow(10, metrics.cdos.cn0_dbhz / 10);
    return {metrics.cdos.id, metrics.cdos.doppler_hz, metrics.windows[kFast].held_s, cn0_hz,
            std::sqrt(cn0_hz * std::max(square, 0.0))};
}

// D18's rho: the envelope of the mean of a phasor that turns at the Dopplers' least difference
// within the average.
double Crosstalk::coherence(const Comb& own, const Comb& other) const {
    const auto first = std::find_if(recent_.begin(), recent_.end(), [&](const Reading& reading) {
        return reading.apart_hz.count(other.id);
    });
    const double now_hz = recent_.back().apart_hz.at(other.id);
    const double first_hz = first->apart_hz.at(other.id);
    const double least_hz =
        now_hz * first_hz > 0 ? std::min(std::abs(now_hz), std::abs(first_hz)) : 0;
    const double unread_s = std::max(own.averaged_s - (recent_.back().t_s - first->t_s), 0.0);
    const double sigma_hz = std::sqrt(CarrierLoop::doppler_variance(own.cn0_hz) +
                                      CarrierLoop::doppler_variance(other.cn0_hz));
    const double apart_hz = least_hz - kMissSigmas * sigma_hz - kFastestCrossingHzS * unread_s;
    return 1 / std::max(M_PI * apart_hz * own.averaged_s, 1.0);
}

void Crosstalk::add(const SatelliteMetrics& metrics, const Comb& own, const std::vector<Comb>& all,
                    double t_s) {
    Reading& reading = recent_.emplace_back(Reading{t_s});
    while (t_s - recent_.front().t_s > metrics.windows[kFast].memory_s) recent_.pop_front();
    double variance = 0;
    for (const Comb& other : all) {
        reading.apart_hz[other.id] = own.doppler_hz - other.doppler_hz;
        // The sender has a tooth at every edge, so no other satellite sees more than it does. One
        // satellite's signals never part in Doppler, and must not excuse each other for ever.
        if (other.height > own.height && other.id.prn != own.id.prn)
            variance += std::pow(coherence(own, other) * other.height, 2) / own.cn0_hz;
    }
    reading.sizes = std::sqrt(variance) * Sizes(symbol_imbalance(metrics.cdos, own.averaged_s), 1);
    const Window& slow = metrics.windows[kSmoothed];
    smoothed_ += (reading.sizes - smoothed_) * slow.epoch_s / std::max(slow.held_s, slow.epoch_s);
}

Matrix Crosstalk::covariance(WindowKind kind, View view, int bins) const {
    double size = kind == kSmoothed ? smoothed_[view] : 0;
    for (const Reading& reading : recent_) size = std::max(size, reading.sizes[view]);
    // A tooth may fall on any one bin, or be as wide as all of them.
    return size * size * (Matrix::Identity(bins, bins) + Matrix::Ones(bins, bins));
}

}  // namespace cdosqm
