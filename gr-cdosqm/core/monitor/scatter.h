// Compares the scatter of one satellite's bins within epochs with what the noise model predicts.
// It sees what the samples' autocorrelation cannot: interference that falls on a line of the
// code's spectrum, and cross-correlation. Only successive differences are used, so a fault that
// sets in adds one term and cannot hide itself.
#pragma once

#include "core/monitor/bin_geometry.h"

namespace cdosqm {

class Scatter {
public:
    // What the noise has beyond the model.
    struct Excess {
        Vector factors;  // at least 1, for each interval's standard deviation
        // Another code is narrow-band, and moves neighbouring bins together. In a wide band that
        // hardly shows in any one of them. This is its covariance, for one sample in each interval.
        Matrix smooth;
    };

    explicit Scatter(const BinGeometry& geometry);

    // One stretch of an epoch, as [interval, class].
    void add(const Matrix& sums, const Matrix& samples);
    // `unit_covariance` is the predicted one of the means, for one sample in each interval.
    Excess finish_epoch(const Matrix& unit_covariance);

    // The same form of covariance for narrow-band noise so many times the predicted.
    Matrix smooth_noise(double ratio, const Matrix& unit_covariance) const;

private:
    Matrix modes_, analysis_;  // [interval, mode]
    // By interval, and then by mode.
    Vector squares_, terms_, kept_ratios_, kept_terms_;
    Matrix last_means_, last_samples_;
};

}  // namespace cdosqm
