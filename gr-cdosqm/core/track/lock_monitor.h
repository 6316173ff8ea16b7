// Signal strength and carrier lock, from the prompt correlator of each 1 ms slice.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>

#include "core/track/loops.h"

namespace cdosqm {

class LockMonitor {
public:
    // Both powers are those of a slice's mean sample.
    LockMonitor(double signal_power, double noise_power, double slice_s)
        : slice_s_(slice_s), signal_(signal_power), noise_(noise_power), usual_(signal_power) {}

    // `prompt` is the slice's mean, with the symbol sign taken out.
    void add(std::complex<double> prompt) {
        // Differences leave out the slow phase error, which would pass for noise at high C/N0.
        // The loop's answer to the last slice's noise adds to them.
        const double step =
            (prompt.imag() - last_quadrature_) / (1 + CarrierLoop::phase_gain(slice_s_) / 2);
        last_quadrature_ = prompt.imag();
        noise_slices_ = std::min(noise_slices_ + 1, 500);
        if (prompt != 0.0) noise_ += (step * step + kLeastNoise - noise_) / noise_slices_;
        signal_ += (std::norm(prompt) - noise_ - signal_) / 40;
        // The limit keeps a strong signal's memory from delaying the news of its loss.
        lock_ += (std::clamp((prompt * prompt).real() / noise_, -8.0, 8.0) - lock_) / 100;
        usual_ += (std::norm(prompt) - noise_ - usual_) / (noise_slices_ - 90);
        shortfall_ = std::max(shortfall_ + usual_ / 2 + noise_ - std::norm(prompt), 0.0);
        short_slices_ = shortfall_ > 0 ? short_slices_ + 1 : 0;
        block_power_ += std::norm(prompt);
        ++block_slices_;
    }

    // A step of the clock has passed for noise since `before`.
    void forget_noise_since(const LockMonitor& before) {
        noise_ = before.noise_;
        lock_ = std::max(lock_, before.lock_);
        last_quadrature_ = 0;
    }

    double amplitude() const { return std::sqrt(std::max(signal_, kLeastSnr * noise_)); }
    double cn0_hz() const { return signal_ / noise_ / slice_s_; }
    double noise_power() const { return noise_; }
    bool locked() const { return lock_ > kLeastSnr; }
    bool has_power() const { return signal_ > 2 * kLeastSnr * noise_; }

    // In standard deviations: how far this block's power is under a quarter of the usual.
    double fading() const {
        if (block_slices_ == 0) return 0;
        const double limit = std::max(usual_, 0.0) / 4;
        return (limit + noise_ - block_power_ / block_slices_) /
               std::sqrt((noise_ + 2 * limit) * noise_ / block_slices_);
    }
    double faded_for_s() const { return short_slices_ * slice_s_; }

    // Since the last call. It is unbiased, so noise can make it negative.
    double take_cn0_hz() {
        const double power = block_slices_ ? block_power_ / block_slices_ - noise_ : signal_;
        block_power_ = block_slices_ = 0;
        return power / noise_ / slice_s_;
    }

private:
    static constexpr double kLeastSnr = 0.45;     // 26.5 dB-Hz
    static constexpr double kLeastNoise = 1e-12;  // for simulations without noise

    double slice_s_, signal_, noise_, usual_;
    double shortfall_ = 0;
    int short_slices_ = 0;
    double lock_ = 2, last_quadrature_ = 0, block_power_ = 0;
    int noise_slices_ = 100;  // what acquisition's estimate is worth
    int block_slices_ = 0;
};

}  // namespace cdosqm
