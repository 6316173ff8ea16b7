// An unmodulated line at a satellite's own carrier lifts its whole waveform. It is measured on the
// flat parts of chips, which a real lag leaves where they were.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "core/packets.h"

namespace cdosqm {

class ResidualCarrier {
public:
    struct Estimate {
        std::complex<double> value;                             // relative to the signal
        double variance = kUnmeasuredSigma * kUnmeasuredSigma;  // of its in-phase part
        // A code without data can stay in step with this one, and then neither averages out nor
        // scatters. Unlike a carrier it differs along the code. This is its power over the noise's.
        double steady_ratio = 0;
    };

    void add(const EdgeBlock& block) {
        const Eigen::Map<const Sums> sums(block.flat_sums.data());
        const Eigen::Map<const Counts> samples(block.flat_samples.data());
        if (samples.minCoeff() <= 0) return;
        sums_ += sums;
        samples_ += samples;
        squares_ += std::pow(sums.sum().real(), 2) / samples.sum();
        ++blocks_;
    }

    Estimate estimate(double amplitude, double cn0_hz, double rate_hz) const {
        if (blocks_ == 0) return {};
        const std::complex<double> mean = sums_.sum() / samples_.sum();
        // Of a sample: what C/N0 predicts, or the blocks' scatter if that is more.
        const double noise =
            std::max(amplitude * amplitude * rate_hz / (2 * cn0_hz),
                     (squares_ - mean.real() * sums_.sum().real()) / std::max(blocks_ - 1, 1));
        const double chi_square = ((sums_ / samples_ - mean).abs2() * samples_).sum() / noise;
        const double ratio = std::max(chi_square - kUsualChiSquare, 0.0) / (2 * (kFlatGroups - 1));
        return {
            mean / amplitude,
            noise * (1 + kSteadyVarianceFactor * ratio) / (samples_.sum() * amplitude * amplitude),
            ratio};
    }

private:
    using Sums = Eigen::Array<std::complex<double>, kFlatGroups, 1>;
    using Counts = Eigen::Array<double, kFlatGroups, 1>;

    // Of the signal's amplitude: what is allowed for when no flat part was sampled.
    static constexpr double kUnmeasuredSigma = 0.05;
    static constexpr double kUsualChiSquare = 12;       // noise passes it in one epoch of 16
    static constexpr double kSteadyVarianceFactor = 4;  // so few sums say little of a variance

    Sums sums_ = Sums::Zero();
    Counts samples_ = Counts::Zero();
    double squares_ = 0;
    int blocks_ = 0;
};

}  // namespace cdosqm
