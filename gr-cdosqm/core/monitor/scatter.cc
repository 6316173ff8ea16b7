#include "core/monitor/scatter.h"

#include <cmath>

namespace cdosqm {
namespace {

constexpr double kLeastCompared = 16;  // in a stretch, for an interval's mean to be compared
constexpr double kKeptTerms = 400;     // the memory; it gives a variance to 9 %
// By how many standard errors a ratio must stand out. The present epoch and single bins are noisy.
constexpr double kPooledSigmas = 0.5, kEpochSigmas = 1.5, kIntervalSigmas = 3;
constexpr double kKeptModeSigmas = 1.5, kEpochModeSigmas = 2;
// Likewise for an excess that is magnified, or in one of the many other modes. Noise would add up.
constexpr double kClearModeSigmas = 3;
constexpr int kSmoothModes = 4;  // the slowest cosines over the bins, where narrow-band noise lies
// One interferer moves all modes and both edges together, and not each on its own.
constexpr double kModeVarianceFactor = 3;
// Of the bins' mean variance. Errors of the model outside the pass band are no interference.
constexpr double kLeastModeShare = 0.05;
constexpr double kLeastStretchBits = 0.5;  // a larger factor would magnify the estimate's own noise

// A mean of n squared successive differences has relative variance 3 / n.
double least(double sum, double terms, double standard_errors) {
    if (terms < 2) return 1;
    return std::max(sum / terms - standard_errors * std::sqrt(3 / terms), 1.0);
}

// Stretches that share an interferer's bit differ less, and average out less, than separate ones.
// With random bits the two come to 6, 2 and 1.1 for stretches of a half, one and five bits.
double shared_bit_factor(double stretch_s) {
    return 1 + std::pow(1 / std::max(stretch_s / kInterferingBitS, kLeastStretchBits), 2);
}

}  // namespace

Scatter::Scatter(const BinGeometry& geometry) {
    const int size = geometry.size();
    const auto& intervals = geometry.intervals();
    const double from_chips = intervals[0].from_chips,
                 span_chips = intervals[size - 2].to_chips - from_chips;
    modes_.resize(size, size - 1);
    for (int k = 0; k < size; ++k) {
        const double place =
            (intervals[k].from_chips + intervals[k].width_chips() / 2 - from_chips) / span_chips;
        for (int mode = 0; mode < modes_.cols(); ++mode) {
            modes_(k, mode) = std::cos(M_PI * mode * place) *
                              std::sqrt((mode ? 2 : 1) * intervals[k].width_chips() / span_chips);
        }
    }
    analysis_ = modes_;
    analysis_.row(size - 1).setZero();  // early minus late has the bins' own samples
    squares_ = terms_ = kept_ratios_ = kept_terms_ = Vector::Zero(size + modes_.cols());
}

void Scatter::add(const Matrix& sums, const Matrix& samples, double duration_s) {
    stretch_s_ = std::max(stretch_s_, duration_s);
    if (last_means_.size() == 0) last_means_ = last_samples_ = Matrix::Zero(sums.rows(), kClasses);
    for (int c = 0; c < kClasses; ++c) {
        const Eigen::ArrayXd counts = samples.col(c).cwiseMax(1),
                             before = last_samples_.col(c).cwiseMax(1);
        const Eigen::ArrayXd means = sums.col(c).array() / counts;
        const Vector known = (counts.min(before) >= kLeastCompared).cast<double>();
        const Vector steps =
            known.array() * (means - last_means_.col(c).array()) / (1 / counts + 1 / before).sqrt();
        squares_.head(steps.size()) += steps.cwiseAbs2();
        terms_.head(steps.size()) += known;
        squares_.tail(modes_.cols()) += projections(analysis_, steps).cwiseAbs2();
        terms_.tail(modes_.cols()).array() += known.mean();
        // A stretch that lay within one symbol has nothing for the other sign.
        if (counts.maxCoeff() < kLeastCompared) continue;
        last_means_.col(c) = means;
        last_samples_.col(c) = counts;
    }
}

Scatter::Excess Scatter::finish_epoch(const Matrix& unit_covariance) {
    const int size = modes_.rows(), modes = modes_.cols();
    Vector predicted(size + modes);
    predicted << unit_covariance.diagonal(),
        mapped_covariance(analysis_.transpose(), unit_covariance).diagonal();
    predicted.tail(modes) =
        predicted.tail(modes).cwiseMax(kLeastModeShare * predicted.head(size).mean());
    const Vector ratios = squares_.cwiseQuotient(predicted);
    const double keep = std::max(1 - terms_.mean() / kKeptTerms, 0.0);
    kept_ratios_ = keep * kept_ratios_ + ratios;
    kept_terms_ = keep * kept_terms_ + terms_;
    const double pooled = std::max(
        least(kept_ratios_.head(size).mean(), kept_terms_.head(size).mean(), kPooledSigmas),
        least(ratios.head(size).mean(), terms_.head(size).mean(), kEpochSigmas));
    Vector factors(size), variances(modes);
    for (int k = 0; k < size; ++k) {
        factors[k] =
            std::sqrt(std::max(pooled, least(kept_ratios_[k], kept_terms_[k], kIntervalSigmas)));
    }
    for (int k = size; k < size + modes; ++k) {
        const double clear = least(kept_ratios_[k], kept_terms_[k], kClearModeSigmas);
        double excess = shared_bit_factor(stretch_s_) * (clear - 1);
        if (k - size < kSmoothModes) {
            excess = std::max({excess, least(kept_ratios_[k], kept_terms_[k], kKeptModeSigmas) - 1,
                               least(ratios[k], terms_[k], kEpochModeSigmas) - 1});
        }
        variances[k - size] = kModeVarianceFactor * excess * predicted[k];
    }
    stretch_s_ = 0;
    squares_.setZero();
    terms_.setZero();
    return {factors, mapped_covariance(modes_, variances.asDiagonal())};
}

Matrix Scatter::smooth_noise(double ratio, const Matrix& unit_covariance) const {
    const double predicted = analysis_.col(0).dot(projections(unit_covariance, analysis_.col(0)));
    const Matrix smooth = modes_.leftCols(std::min<int>(kSmoothModes, modes_.cols()));
    return ratio * predicted * real_product(smooth, smooth.transpose());
}

}  // namespace cdosqm
