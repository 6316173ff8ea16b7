// An unmodulated line at a satellite's own carrier lifts its whole waveform. It is measured on the
// flat parts of chips, which a real lag leaves where they were.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "core/monitor/scatter.h"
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
        ++blocks_;
        const double sum = sums.sum().real();
        recent_.add(sum, samples.sum());
        block_samples_ = block.samples;
    }

    void start_epoch() {
        recent_.keep(std::max(1 - blocks_ / kRecentBlocks, 0.0));
        sums_.setZero();
        samples_.setZero();
        blocks_ = 0;
    }

    Estimate estimate(double amplitude, double cn0_hz, double rate_hz) const {
        if (blocks_ == 0) return {};
        const std::complex<double> mean = sums_.sum() / samples_.sum();
        // Of a sample: what C/N0 predicts, or the blocks' scatter if that is more.
        const double predicted = amplitude * amplitude * rate_hz / (2 * cn0_hz);
        const double noise = std::max(predicted, recent_.variance());
        // An interferer's bit reaches into later blocks, so its part averages out more slowly.
        const double excess = std::max(noise - predicted * (1 + recent_.relative_error()), 0.0);
        const double shared = excess * kInterferingBitS * rate_hz / block_samples_;
        const double chi_square = ((sums_ / samples_ - mean).abs2() * samples_).sum() / noise;
        const double ratio = std::max(chi_square - kUsualChiSquare, 0.0) / (2 * (kFlatGroups - 1));
        const double variance = noise * (1 + kSteadyVarianceFactor * ratio) + shared;
        return {mean / amplitude, variance / (samples_.sum() * amplitude * amplitude), ratio};
    }

private:
    using Sums = Eigen::Array<std::complex<double>, kFlatGroups, 1>;
    using Counts = Eigen::Array<double, kFlatGroups, 1>;

    // The in-phase sums of recent blocks. A short epoch has too few of its own to show a scatter.
    struct Moments {
        double sum = 0, squares = 0, samples = 0, blocks = 0;

        void add(double block_sum, double block_samples) {
            sum += block_sum;
            squares += block_sum * block_sum / block_samples;
            samples += block_samples;
            ++blocks;
        }
        void keep(double share) {
            *this = {share * sum, share * squares, share * samples, share * blocks};
        }
        double variance() const { return (squares - sum * sum / samples) / degrees(); }
        double relative_error() const { return std::sqrt(2 / degrees()); }
        double degrees() const { return std::max(blocks - 1, 1.0); }
    };

    static constexpr double kRecentBlocks = 100;
    // Of the signal's amplitude: what is allowed for when no flat part was sampled.
    static constexpr double kUnmeasuredSigma = 0.05;
    static constexpr double kUsualChiSquare = 12;       // noise passes it in one epoch of 16
    static constexpr double kSteadyVarianceFactor = 4;  // so few sums say little of a variance

    Sums sums_ = Sums::Zero();
    Counts samples_ = Counts::Zero();
    int blocks_ = 0;
    Moments recent_;
    double block_samples_ = 0;
};

}  // namespace cdosqm
