#include "core/monitor/averager.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace cdosqm {
namespace {

// After a longer absence the averages start afresh, since the shape may have changed meanwhile.
constexpr double kLongestAbsenceS = 20;
// The fast average drops whole buckets. More give it a sharper end, and cost more to sum.
constexpr double kFastBuckets = 16;
constexpr double kWholeShare = 0.9;    // of an epoch, from which it counts as a whole one
constexpr double kEpochSlackS = 1e-4;  // so that rounding never moves an epoch to another bucket
constexpr double kLeastWeight = 1e-9;  // a metric with less has not been measured

}  // namespace

Averager::Averager(double integration_s, double smoothing_s, double fast_s)
    : integration_s_(integration_s),
      smoothing_s_(std::max(smoothing_s, integration_s)),
      fast_s_(std::min(fast_s, smoothing_s_)) {}

void Averager::Sums::add(const Sums& other, double keep) {
    if (weights.size() == 0) {
        *this = other;
        return;
    }
    weights = keep * weights + other.weights;
    bias = keep * bias + other.bias;
    for (size_t view = 0; view < values.size(); ++view) {
        values[view] = keep * values[view] + other.values[view];
        covariances[view] = keep * keep * covariances[view] + other.covariances[view];
    }
    time_weight = keep * time_weight + other.time_weight;
    time_square = keep * keep * time_square + other.time_square;
}

void Averager::add(double end_s, double duration_s, const Vector& weights,
                   const std::vector<Estimate>& views, const Vector& bias) {
    latest_ = {};
    // Eq. 5 weights whole epochs alike; one cut short counts for less.
    const double filled = duration_s / integration_s_;
    latest_.time_weight = weights.isZero() ? 0 : filled > kWholeShare ? 1 : filled;
    latest_.time_square = latest_.time_weight * latest_.time_weight / duration_s;
    latest_.start_s = end_s - integration_s_;
    latest_.weights = latest_.time_weight * weights;
    latest_.bias = latest_.weights.cwiseProduct(bias);
    for (const Estimate& view : views) {
        latest_.values.push_back(latest_.weights.cwiseProduct(as_vector(view.values)));
        latest_.covariances.push_back(
            scaled_covariance(latest_.weights, as_square(view.covariance, weights.size())));
    }

    const double absent_s = latest_.start_s - std::exchange(last_s_, end_s);
    if (epochs_ == 0 || std::abs(absent_s) > kLongestAbsenceS) {
        smoothed_ = {}, buckets_.clear(), epochs_ = 0, absent_s_ = 0;
    } else if (absent_s > integration_s_ / 2) {
        absent_s_ = absent_s + (end_s - returned_s_ < kLongestAbsenceS ? absent_s_ : 0);
        returned_s_ = latest_.start_s;
    }
    // A plain mean until the time constant is reached, then an exponential one.
    const double span = smoothing_s_ / integration_s_;
    smoothed_.add(latest_, ++epochs_ <= span ? 1 : 1 - 1 / span);
    if (buckets_.empty() ||
        end_s - buckets_.back().start_s > fast_s_ / kFastBuckets + kEpochSlackS) {
        buckets_.emplace_back();
    }
    buckets_.back().add(latest_);
    while (buckets_.size() > 1 && end_s - buckets_.front().start_s > fast_s_ + kEpochSlackS)
        buckets_.pop_front();
}

Window Averager::window(WindowKind kind) const {
    Sums fast;
    for (auto bucket = buckets_.begin(); kind == kFast && bucket != buckets_.end(); ++bucket)
        fast.add(*bucket);
    const Sums& sums = kind == kLatest ? latest_ : kind == kFast ? fast : smoothed_;
    const auto known = sums.weights.array() > kLeastWeight;
    const Vector gains = known.select(sums.weights.cwiseInverse(), 0.0);
    Window window;
    for (size_t view = 0; view < sums.values.size(); ++view) {
        Matrix scaled = scaled_covariance(gains, sums.covariances[view]);
        scaled.diagonal() = known.select(scaled.diagonal(), kUnknownVariance);
        window.views.push_back({flatten(sums.values[view].cwiseProduct(gains)), flatten(scaled)});
    }
    window.averaged_s =
        sums.time_square > 0 ? sums.time_weight * sums.time_weight / sums.time_square : 0;
    window.bias = flatten(sums.bias.cwiseProduct(gains));
    window.epoch_s = integration_s_;
    window.held_s = sums.time_weight * integration_s_;
    window.absent_s = absent_s_;
    window.since_absence_s = last_s_ - returned_s_;
    window.is_exponential = kind == kSmoothed;
    const double fast_epochs = std::max(std::floor(fast_s_ / integration_s_ + kEpochSlackS), 1.0);
    window.memory_s =
        kind == kSmoothed ? smoothing_s_ : integration_s_ * (kind == kFast ? fast_epochs : 1);
    return window;
}

double Window::noise_gain(double smoothing_improvement) const {
    return std::max(1.0, std::sqrt(averaged_s) / smoothing_improvement);
}

double Window::fill(double within_s) const {
    // At worst, the last epoch that counts ends almost a whole one earlier.
    // A fault may have begun unseen, and an exponential average forgets nothing in an absence.
    const double unseen_s = is_exponential && since_absence_s < within_s ? absent_s : 0;
    const double faulty_s = within_s - epoch_s - unseen_s;
    if (faulty_s <= 0) return 0;
    const double growing = faulty_s / (held_s + within_s);
    if (!is_exponential) return std::clamp(faulty_s / memory_s, growing, 1.0);
    // Of the part of an epoch in which the fault began, and then of whole ones.
    const double gain = epoch_s / memory_s, epochs = faulty_s / epoch_s, whole = std::floor(epochs);
    return std::max(growing * (held_s + within_s <= memory_s),
                    1 - (1 - gain * (epochs - whole)) * std::pow(1 - gain, whole));
}

}  // namespace cdosqm
