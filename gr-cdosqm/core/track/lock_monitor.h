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
        const double power = std::norm(prompt);
        update_noise(prompt);
        signal_ += (power - noise_ - signal_) / kSignalSlices;
        const std::complex<double> square = prompt * prompt;
        update_lock(square);
        update_slip(square);
        update_fade(power);
        block_power_ += power;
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
    bool has_slipped() const { return has_slipped_; }  // by half a cycle, in the last slice
    bool has_power() const { return signal_ > kLeastUnfadedSnr * noise_; }

    // In standard deviations: how far this block's power is under that of a faded signal.
    double fading() const {
        if (block_slices_ == 0) return 0;
        const double limit = kFadedShare * std::max(usual_, 0.0);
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
    // Signal-to-noise ratios are those of one slice.
    static constexpr double kLeastSnr = 0.45;  // 26.5 dB-Hz
    // With 3 dB more than that, it is the phase that was lost and not the signal.
    static constexpr double kLeastUnfadedSnr = 2 * kLeastSnr;
    static constexpr double kFirstLockSnr = 2;  // 33 dB-Hz: tracking starts in lock
    // The limit keeps a strong signal's memory from delaying the detection of its loss.
    static constexpr double kLargestLockSnr = 8;
    static constexpr double kLeastNoisePower = 1e-12;  // for simulations without noise
    // Time constants. Longer ones are less noisy, and show a fade or a loss of lock later.
    static constexpr int kSignalSlices = 40, kLockSlices = 100, kNoiseSlices = 500;
    // What acquisition's estimates of the noise and of the usual power are worth.
    static constexpr int kFirstNoiseSlices = 100, kFirstUsualSlices = 10;
    // Of the usual power. A gap leaves none, and a fade is timed from where half of it went.
    static constexpr double kFadedShare = 0.25, kFadeOnsetShare = 0.5;

    // Differences leave out the slow phase error, which would pass for noise at high C/N0.
    void update_noise(std::complex<double> prompt) {
        // The loop's response to the last slice's noise adds to them.
        const double step =
            (prompt.imag() - last_quadrature_) / (1 + CarrierLoop::phase_gain(slice_s_) / 2);
        last_quadrature_ = prompt.imag();
        noise_slices_ = std::min(noise_slices_ + 1, kNoiseSlices);
        if (prompt != 0.0) noise_ += (step * step + kLeastNoisePower - noise_) / noise_slices_;
    }

    // I^2 - Q^2 is the signal's power in lock, and averages to zero without it.
    void update_lock(std::complex<double> square) {
        const double snr = square.real() / noise_;
        lock_ += (std::clamp(snr, -kLargestLockSnr, kLargestLockSnr) - lock_) / kLockSlices;
    }

    // The prompt's square has twice the phase error, so it crosses the negative axis in a slip.
    // Its average must follow twice as fast as the loop does.
    void update_slip(std::complex<double> square) {
        const double last_imag = square_.imag();
        square_ += (square - square_) * (2 * CarrierLoop::phase_gain(slice_s_));
        has_slipped_ = square_.real() < 0 && square_.imag() * last_imag < 0;
    }

    // A cumulative sum of the missing power, which leaves zero where a fade begins.
    void update_fade(double power) {
        const int usual_slices = noise_slices_ - kFirstNoiseSlices + kFirstUsualSlices;
        usual_ += (power - noise_ - usual_) / usual_slices;
        shortfall_ = std::max(shortfall_ + kFadeOnsetShare * usual_ + noise_ - power, 0.0);
        short_slices_ = shortfall_ > 0 ? short_slices_ + 1 : 0;
    }

    double slice_s_, signal_, noise_, usual_;
    std::complex<double> square_ = signal_;
    bool has_slipped_ = false;
    double shortfall_ = 0;
    int short_slices_ = 0;
    double lock_ = kFirstLockSnr, last_quadrature_ = 0, block_power_ = 0;
    int noise_slices_ = kFirstNoiseSlices;
    int block_slices_ = 0;
};

}  // namespace cdosqm
