// Compares the scatter of one satellite's bins within epochs with what the noise model predicts.
// It sees what the samples' autocorrelation cannot: interference that falls on a line of the
// code's spectrum, and cross-correlation. Only successive differences are used, so a fault that
// sets in adds one term and cannot hide itself.
#pragma once

#include "core/monitor/bin_geometry.h"

namespace cdosqm {

// Another C/A code at nearly the same Doppler, modulo 1 kHz, adds the same error for a whole bit.
constexpr double kInterferingBitS = 0.02;

class Scatter {
public:
    // What the noise has beyond the model.
    struct Excess {
        Vector factors;  // at least 1, for each interval's standard deviation
        // Another code moves neighbouring bins together or, at a low rate, where each bin has edges
        // of its own, apart. Either hardly shows in any one bin. This is its covariance, by cosines
        // over the bins, for one sample in each interval.
        Matrix patterned;
    };

    explicit Scatter(const BinGeometry& geometry);

    // One stretch of an epoch, as [interval, class].
    void add(const Matrix& sums, const Matrix& samples, double duration_s);
    // `unit_covariance` is the predicted one of the means, for one sample in each interval.
    Excess finish_epoch(const Matrix& unit_covariance);

    // The same form of covariance for narrow-band noise so many times the predicted.
    Matrix smooth_noise(double ratio, const Matrix& unit_covariance) const;

private:
    Matrix modes_, analysis_;  // [interval, mode]
    // By interval, and then by mode.
    Vector squares_, terms_, kept_ratios_, kept_terms_;
    Matrix last_means_, last_samples_;
    double stretch_s_ = 0;  // the epoch's longest
};

}  // namespace cdosqm
