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

// The sender has a tooth at every edge, so no other satellite sees more than it does. Of two
// heights within noise, either may be the sender's. One satellite's signals never part in Doppler,
// and must not excuse each other for ever.
bool may_be_sender(const Comb& one, const Comb& other) {
    const double margin = kMissSigmas * std::hypot(one.height_sigma, other.height_sigma);
    return one.id.prn != other.id.prn && one.height + margin > other.height;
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
    const auto highest_at_edge = [&](const Eigen::ArrayXd& values) {
        const auto is_at_edge = distances_chips <= distances_chips.minCoeff() + kRoundingSlack;
        return std::max(is_at_edge.select(values, 0).maxCoeff(), 0.0);
    };
    const Eigen::ArrayXd variances = sent.covariance.diagonal();
    const double cn0_hz = std::pow(10, metrics.cdos.cn0_dbhz / 10);
    return {metrics.cdos.id,
            metrics.cdos.doppler_hz,
            metrics.windows[kFast].held_s,
            cn0_hz,
            std::sqrt(cn0_hz * highest_at_edge(sent.values.array().square() - variances)),
            std::sqrt(cn0_hz * highest_at_edge(variances))};
}

// D18's rho b: what is left of the other's comb, which turns at no less than the Dopplers' least
// difference within the average.
double Crosstalk::leak(const Comb& own, const Comb& other, double epoch_s) const {
    const auto has_other = [&](const Reading& reading) { return reading.others.count(other.id); };
    const auto first = std::find_if(recent_.begin(), recent_.end(), has_other);
    const auto last = std::find_if(std::next(recent_.rbegin()), recent_.rend(), has_other);
    const double now_hz = recent_.back().others.at(other.id).apart_hz;
    const double first_hz = first->others.at(other.id).apart_hz;
    const double least_hz =
        now_hz * first_hz > 0 ? std::min(std::abs(now_hz), std::abs(first_hz)) : 0;
    const double unread_s = std::max(own.averaged_s - (recent_.back().t_s - first->t_s), 0.0);
    const double sigma_hz = std::sqrt(CarrierLoop::doppler_variance(own.cn0_hz) +
                                      CarrierLoop::doppler_variance(other.cn0_hz));
    const double apart_hz = least_hz - kMissSigmas * sigma_hz - kFastestCrossingHzS * unread_s;
    const auto coherence = [&](double s) { return 1 / std::max(M_PI * apart_hz * s, 1.0); };
    // What the comb has gained since the last epoch has had only this one in which to turn.
    const double gain =
        last == recent_.rend() ? 0 : other.height - last->others.at(other.id).height;
    return std::max(coherence(own.averaged_s) * other.height, coherence(epoch_s) * gain);
}

void Crosstalk::add(const SatelliteMetrics& metrics, const Comb& own, const std::vector<Comb>& all,
                    double t_s) {
    Reading& reading = recent_.emplace_back(Reading{t_s});
    while (t_s - recent_.front().t_s > metrics.windows[kFast].memory_s) recent_.pop_front();
    double variance = 0;
    for (const Comb& other : all) {
        reading.others[other.id] = {own.doppler_hz - other.doppler_hz, other.height};
        if (may_be_sender(other, own))
            variance += std::pow(leak(own, other, metrics.windows[kFast].epoch_s), 2) / own.cn0_hz;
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
