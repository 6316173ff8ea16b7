#include "core/echo/correction.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// An echo's own path differs from the direct one's, and its phase turns within the average.
constexpr double kScaleSigmaShare = 0.08;  // of the whole bias
constexpr double kRoughShare = 0.3;        // of the amplitude that is left, in each CDO

}  // namespace

void EchoCorrection::add(const EchoAllowance& allowance, const Vector& bias, double sigma,
                         double blur, const Window& smoothed) {
    const auto bins = bias.size();
    latest_ = bias.replicate(2, 1);
    Vector slope = Vector::Zero(bins), lag(2 * bins);
    if (bins > 2) slope.segment(1, bins - 2) = (bias.tail(bins - 2) - bias.head(bins - 2)) / 2;
    lag << slope, -slope;
    lag *= allowance.lag_sigma_bins / 2;
    latest_covariance_ = sigma * sigma * allowance.covariance + lag * lag.transpose() +
                         kScaleSigmaShare * kScaleSigmaShare * latest_ * latest_.transpose();
    if (blur > 0)
        latest_covariance_ +=
            blur * blur * allowance.blur.topLeftCorner(bins, bins).replicate(2, 2);
    if (!bias.isZero()) latest_covariance_.diagonal().array() += std::pow(kRoughShare * sigma, 2);

    const Matrix square = latest_covariance_ + latest_ * latest_.transpose();
    if (mean_.size() != latest_.size()) mean_ = latest_, mean_square_ = square;
    const double share = smoothed.epoch_s / std::max(smoothed.held_s, smoothed.epoch_s);
    mean_ += share * (latest_ - mean_);
    mean_square_ += share * (square - mean_square_);
}

// The fits lag behind the long average, so all that they have varied by is uncertain there.
Matrix EchoCorrection::covariance(WindowKind kind) const {
    return kind == kSmoothed ? mean_square_ - mean_ * mean_.transpose() : latest_covariance_;
}

}  // namespace cdosqm
