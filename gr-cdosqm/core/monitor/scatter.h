// Compares the scatter of one satellite's bins within epochs with what the noise model predicts.
// It sees what the samples' autocorrelation cannot: interference that falls on a line of the
// code's spectrum, and cross-correlation. Only successive differences are used, so a fault that
// sets in adds one term and cannot hide itself.
#pragma once

#include "core/monitor/matrix.h"

namespace cdosqm {

class Scatter {
public:
    explicit Scatter(int intervals)
        : squares_(Vector::Zero(intervals)),
          terms_(squares_),
          kept_ratios_(squares_),
          kept_terms_(squares_) {}

    // One stretch of an epoch, as [interval, class].
    void add(const Matrix& sums, const Matrix& samples) {
        const Matrix means = sums.cwiseQuotient(samples.cwiseMax(1));
        for (int k = 0; k < last_means_.size(); ++k) {
            if (std::min(samples(k), last_samples_(k)) < 16) continue;
            const double step = means(k) - last_means_(k);
            squares_[k % means.rows()] += step * step / (1 / samples(k) + 1 / last_samples_(k));
            terms_[k % means.rows()] += 1;
        }
        last_means_ = means;
        last_samples_ = samples;
    }

    // The factor, at least 1, for each interval's standard deviation. `unit_variance` is the
    // predicted variance of a mean times its number of samples.
    Vector finish_epoch(const Vector& unit_variance) {
        constexpr double kKeptTerms = 400;
        const Vector ratios = squares_.cwiseQuotient(unit_variance);
        const double keep = std::max(1 - terms_.mean() / kKeptTerms, 0.0);
        kept_ratios_ = keep * kept_ratios_ + ratios;
        kept_terms_ = keep * kept_terms_ + terms_;
        // The present epoch and single bins are noisy estimates, and count when they stand out.
        const double pooled = std::max(least(kept_ratios_.mean(), kept_terms_.mean(), 0.5),
                                       least(ratios.mean(), terms_.mean(), 1.5));
        Vector factors(ratios.size());
        for (int k = 0; k < factors.size(); ++k) {
            factors[k] = std::sqrt(std::max(pooled, least(kept_ratios_[k], kept_terms_[k], 3)));
        }
        squares_.setZero();
        terms_.setZero();
        return factors;
    }

private:
    // A mean of n squared successive differences has relative variance 3 / n.
    static double least(double sum, double terms, double standard_errors) {
        if (terms < 2) return 1;
        return std::max(sum / terms - standard_errors * std::sqrt(3 / terms), 1.0);
    }

    Vector squares_, terms_, kept_ratios_, kept_terms_;
    Matrix last_means_, last_samples_;
};

}  // namespace cdosqm
