// The carrier and code loop filters.
#pragma once

#include <algorithm>
#include <cmath>

namespace cdosqm {

// A third-order phase-locked loop.
class CarrierLoop {
public:
    explicit CarrierLoop(double doppler_hz, double rate_hz_s = 0)
        : doppler_hz_(doppler_hz), rate_hz_s_(rate_hz_s) {}

    double doppler_hz() const { return doppler_hz_; }
    double rate_hz_s() const { return rate_hz_s_; }

    // Returns the step to add to the phase, in cycles.
    double update(double error_cycles, double elapsed_s) {
        rate_hz_s_ += elapsed_s * kOmega * kOmega * kOmega * error_cycles;
        doppler_hz_ += elapsed_s * (kA3 * kOmega * kOmega * error_cycles + rate_hz_s_);
        return phase_gain(elapsed_s) * error_cycles;
    }

    static constexpr double phase_gain(double elapsed_s) { return elapsed_s * kB3 * kOmega; }

    // In Hz squared: white phase noise of 1 / (2 C/N0) rad^2/Hz, through the closed loop. The loop
    // is not linear on weak signals, and scatters more.
    static constexpr double doppler_variance(double cn0_hz) {
        constexpr double kGain = (kA3 * kA3 * kA3 + 1) / (2 * (kA3 * kB3 - 1));
        return kGain * kOmega * kOmega * kOmega / (8 * M_PI * M_PI * cn0_hz);
    }

private:
    // A wider loop follows more of the clock's phase noise, and loses weak signals sooner.
    static constexpr double kBandwidthHz = 18;
    // The usual coefficients, and the noise bandwidth that they give for a unit natural frequency.
    static constexpr double kA3 = 1.1, kB3 = 2.4, kBandwidthPerOmega = 0.7845;
    static constexpr double kOmega = kBandwidthHz / kBandwidthPerOmega;
    double doppler_hz_, rate_hz_s_;
};

// A second-order delay-locked loop on top of carrier aiding. Its gains are those of a Kalman
// filter, so it starts wide and settles near 0.5 Hz. A wider loop would blur weak signals' edges.
// The second order absorbs tuning errors, which move the carrier but not the code.
class CodeLoop {
public:
    // `known_s` is the length of signal that the starting point is worth.
    explicit CodeLoop(double known_s) : delay_variance_(1 / known_s) {}

    // Errors of the starting point that do not come from noise.
    void widen(double delay_sigma_chips, double drift_sigma_chips_s, double sigma_chips,
               double elapsed_s) {
        const double unit_variance = sigma_chips * sigma_chips * elapsed_s;
        delay_variance_ += delay_sigma_chips * delay_sigma_chips / unit_variance;
        drift_variance_ =
            std::max(drift_variance_, drift_sigma_chips_s * drift_sigma_chips_s / unit_variance);
    }

    // Returns how many chips earlier the replica must move. `sigma_chips` is the input's noise.
    double update(double late_chips, double sigma_chips, double elapsed_s) {
        delay_variance_ += elapsed_s * (2 * covariance_ + elapsed_s * drift_variance_);
        covariance_ += elapsed_s * drift_variance_;
        drift_variance_ += elapsed_s * kDriftVariancePerS;
        jitter_chips_ = sigma_chips * std::sqrt(delay_variance_ * elapsed_s);
        if (has_stepped(late_chips / std::hypot(sigma_chips, jitter_chips_))) {
            delay_variance_ = std::max(delay_variance_, 1 / kStepMemoryS);
        }
        const double innovation_variance = delay_variance_ + 1 / elapsed_s;
        const double delay_gain = delay_variance_ / innovation_variance;
        const double drift_gain = covariance_ / innovation_variance;
        drift_variance_ -= drift_gain * covariance_;
        covariance_ *= 1 - delay_gain;
        delay_variance_ *= 1 - delay_gain;
        drift_chips_s_ += drift_gain * late_chips;
        return delay_gain * late_chips;
    }

    double drift_chips_s() const { return drift_chips_s_; }
    // How far the replica may have been off before the last update.
    double jitter_chips() const { return jitter_chips_; }

private:
    // Variances are in units of the discriminator's over one second.
    // Sets the bandwidth at which the loop settles.
    static constexpr double kDriftVariancePerS = 0.8;
    static constexpr double kFirstDriftVariance = 2000;  // so that it starts wide
    // After a step, the delay is taken to be known as well as from so much signal.
    static constexpr double kStepMemoryS = 0.04;
    // Page's test. It sums errors of over a quarter sigma; a lower limit would widen the loop on
    // noise.
    static constexpr double kStepSlackSigmas = 0.25, kStepLimitSigmas = 20;

    // A fault's onset moves the lock point. Creeping there would smear the shape for seconds.
    bool has_stepped(double sigmas) {
        late_sum_ = std::max(late_sum_ + sigmas - kStepSlackSigmas, 0.0);
        early_sum_ = std::max(early_sum_ - sigmas - kStepSlackSigmas, 0.0);
        if (std::max(late_sum_, early_sum_) < kStepLimitSigmas) return false;
        late_sum_ = early_sum_ = 0;
        return true;
    }

    double late_sum_ = 0, early_sum_ = 0;
    double delay_variance_, covariance_ = 0, drift_variance_ = kFirstDriftVariance;
    double drift_chips_s_ = 0, jitter_chips_ = 0;
};

// The slope of a unit edge through a front end of this bandwidth, averaged over an interval.
// It is rough, and serves until a satellite's own edge has been measured.
inline double typical_slope_per_chip(double from_chips, double to_chips, double bandwidth_hz,
                                     double chip_rate_hz) {
    // Of the prompt: a filter takes some of that, so the edge's levels lie beyond 1.
    constexpr double kLevelRatio = 1.1;
    const double steepness = std::sqrt(M_PI) * bandwidth_hz / chip_rate_hz / kLevelRatio;
    return kLevelRatio * (std::erf(steepness * to_chips) - std::erf(steepness * from_chips)) /
           (to_chips - from_chips);
}

}  // namespace cdosqm
