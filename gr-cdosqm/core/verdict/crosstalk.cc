#include "core/verdict/crosstalk.h"

#include <algorithm>
#include <cmath>

#include "core/model/evidence.h"
#include "core/model/priors.h"
#include "core/monitor/scatter.h"
#include "core/rounding.h"
#include "core/track/loops.h"

namespace cdosqm {
namespace {

// The largest Doppler rate of a medium orbit on L1, for the time before a pair's first epoch.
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

// In any bin, since ringing delays a tooth's peak, and another satellite's edge may fall on it.
double peak(const Eigen::ArrayXd& asymmetry, const Eigen::ArrayXd& variances, Eigen::Index& bin) {
    return std::sqrt(std::max((asymmetry.square() - variances).maxCoeff(&bin), 0.0));
}

}  // namespace

Comb comb_of(const SatelliteMetrics& metrics, const Shape& shape) {
    const Asymmetry& sent = shape.asymmetries[kSentView];
    return {metrics.cdos.id,
            metrics.cdos.doppler_hz,
            metrics.windows[kFast].held_s,
            std::pow(10, metrics.cdos.cn0_dbhz / 10),
            sent.values,
            sent.covariance.diagonal()};
}

void Combs::begin_epoch(double end_s) {
    epochs_.push_back({end_s});
    while (end_s - epochs_.front().end_s > kept_s_ + kRoundingSlack) epochs_.pop_front();
}

const Comb& Combs::add(Comb comb) {
    const SatelliteId id = comb.id;
    return epochs_.back().combs[id] = std::move(comb);
}

// Over the last `within_s`. An average that is longer has diluted what changed in that time.
Combs::Height Combs::height(const Comb& comb, double within_s) const {
    const double dilution = comb.averaged_s / within_s;
    const auto then = std::find_if(epochs_.rbegin(), epochs_.rend(), [&](const Epoch& epoch) {
        return end_s() - epoch.end_s > within_s - kRoundingSlack && epoch.combs.count(comb.id);
    });
    Eigen::ArrayXd asymmetry = comb.asymmetry, variances = comb.variances;
    if (dilution > 1 && then != epochs_.rend()) {
        asymmetry += (dilution - 1) * (comb.asymmetry - then->combs.at(comb.id).asymmetry);
        variances *= dilution;
    }
    Eigen::Index bin = 0;
    const double value = std::sqrt(comb.cn0_hz) * peak(asymmetry, variances, bin);
    return {value, std::sqrt(comb.cn0_hz * variances[bin])};
}

// Within `own`'s average. It is negative if the Dopplers may have crossed.
double Combs::least_apart_hz(const Comb& own, const Comb& other) const {
    const Epoch& first = *std::find_if(epochs_.begin(), epochs_.end(), [&](const Epoch& epoch) {
        return epoch.combs.count(own.id) && epoch.combs.count(other.id);
    });
    const double now_hz = own.doppler_hz - other.doppler_hz;
    const double first_hz = first.combs.at(own.id).doppler_hz - first.combs.at(other.id).doppler_hz;
    const double least_hz =
        now_hz * first_hz > 0 ? std::min(std::abs(now_hz), std::abs(first_hz)) : 0;
    const double unread_s = std::max(own.averaged_s - (end_s() - first.end_s), 0.0);
    const double sigma_hz = std::sqrt(CarrierLoop::doppler_variance(own.cn0_hz) +
                                      CarrierLoop::doppler_variance(other.cn0_hz));
    return least_hz - kMissSigmas * sigma_hz - kFastestCrossingHzS * unread_s;
}

double Combs::squared_leaks(const Comb& own, double epoch_s) const {
    const Height seen = height(own, own.averaged_s);
    double sum = 0;
    for (const auto& [id, other] : epochs_.back().combs) {
        // One satellite's signals never part in Doppler, and must not excuse each other for ever.
        if (id.prn == own.id.prn) continue;
        // The sender has a tooth at every edge, so no other satellite sees more than it does. Of
        // two heights within noise, either may be the sender's.
        const Height sent = height(other, own.averaged_s);
        if (!(sent.value + kMissSigmas * std::hypot(seen.sigma, sent.sigma) > seen.value)) continue;
        const double apart_hz = least_apart_hz(own, other);
        const auto coherence = [&](double s) { return 1 / std::max(M_PI * apart_hz * s, 1.0); };
        // A comb that began in the last epoch has had only that one in which to turn.
        const double last_s = std::min(epoch_s, own.averaged_s);
        const double latest =
            coherence(last_s) * height(other, last_s).value * last_s / own.averaged_s;
        sum += std::pow(std::max(coherence(own.averaged_s) * sent.value, latest), 2);
    }
    return sum;
}

void Crosstalk::add(const SatelliteMetrics& metrics, const Comb& own, const Combs& all) {
    const Window &fast = metrics.windows[kFast], &slow = metrics.windows[kSmoothed];
    const Sizes sizes = std::sqrt(all.squared_leaks(own, fast.epoch_s) / own.cn0_hz) *
                        Sizes(symbol_imbalance(metrics.cdos, own.averaged_s), 1);
    recent_.push_back({all.end_s(), own.averaged_s, sizes});
    while (all.end_s() - recent_.front().t_s > fast.memory_s) recent_.pop_front();
    smoothed_ += (sizes - smoothed_) * slow.epoch_s / std::max(slow.held_s, slow.epoch_s);
}

double Crosstalk::size(WindowKind kind, View view) const {
    double size = kind == kSmoothed ? smoothed_[view] : 0;
    for (const Reading& reading : recent_) {
        // An average that has grown since dilutes it, and one that a gap has emptied magnifies it.
        size = std::max(size, reading.sizes[view] * reading.averaged_s / recent_.back().averaged_s);
    }
    return size;
}

Matrix Crosstalk::covariance(WindowKind kind, View view, int bins) const {
    // A tooth may fall on any one bin, or be as wide as all of them.
    return std::pow(size(kind, view), 2) *
           (Matrix::Identity(bins, bins) + Matrix::Ones(bins, bins));
}

// A lag moves the two edges apart. That changes their mean by up to the asymmetry's square.
double Crosstalk::blur(const Comb& own) const {
    Eigen::Index bin = 0;
    const double leak = size(kFast, kSentView), seen = peak(own.asymmetry, own.variances, bin);
    return std::pow(std::min({seen + leak, lag_threshold_sigmas() * leak, 1.0}), 2);
}

}  // namespace cdosqm
