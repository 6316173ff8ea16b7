// One satellite's CDOs (Eq. 3, 4) and their covariance under the physical noise model.
#pragma once

#include <optional>

#include "core/monitor/edge_profile.h"
#include "core/monitor/edge_sharpness.h"
#include "core/monitor/edge_slopes.h"
#include "core/monitor/residual_carrier.h"
#include "core/monitor/scatter.h"

namespace cdosqm {

// What all satellites of a signal have in common in one epoch.
struct Conditions {
    std::vector<EdgePairNoise> noise;
    double bandwidth_hz = 0;        // of the noise, or of the edges if they are sharper
    double slope_bandwidth_hz = 0;  // the same, or the edges' if they are plainly slower
    Notches notches;
};

class EdgeAverage {
public:
    EdgeAverage(const SignalSetup& signal, const BinGeometry& geometry, double rate_hz);

    void add(const EdgeBlock& block);
    // Ends one of the stretches whose scatter is measured.
    void finish_stretch();
    double duration_s() const { return samples_ / rate_hz_; }

    // After the last stretch.
    void show_edges(EdgeSharpness& sharpness) const;
    // Empty if there was no signal to normalise by.
    std::optional<SatelliteCdos> finish_epoch(const Conditions& conditions);
    // Of the epoch that has just been finished.
    const NoiseExcess& noise_excess() const { return excess_; }
    void clear();

private:
    // The epoch's sums, with every sub-sample phase weighted alike.
    struct Weighted {
        Matrix phase_weights;  // [phase, class]
        Matrix sums, counts;   // [cell, class]
        Matrix samples;        // [interval, class], not weighted
        Matrix gains;          // likewise: from an interval's sum to its CDO, or 0 if it is empty
    };

    double amplitude() const { return prompt_ / samples_; }
    Weighted weigh_phases() const;
    Matrix raw_covariance(const std::vector<EdgePairNoise>& noise, const Matrix& weights) const;
    Matrix noise_covariance(const std::vector<EdgePairNoise>& noise, const Matrix& unit_covariance,
                            const Weighted& weighted, double steady_ratio);
    double blind_chips(double bandwidth_hz) const;
    Vector blur_bias(double bandwidth_hz) const;
    Vector total_bias(const Vector& uneven_bias, const Conditions& conditions) const;
    Vector typical_slopes(double bandwidth_hz) const;
    void centre_bins(const Matrix& samples, const Matrix& slopes, const Vector& typical,
                     Vector& values, Matrix& covariance) const;
    void inflate_blind_bins(double reach_chips, Matrix& covariance) const;
    double fault_share(const Conditions& conditions) const;

    const SignalSetup& signal_;
    const BinGeometry& geometry_;
    double rate_hz_;
    // [cell, class] and [phase, class], with falling edges negated.
    Matrix stretch_sums_, stretch_counts_, sums_, counts_;
    double prompt_ = 0, samples_ = 0, stretch_samples_ = 0, cn0_sum_ = 0, doppler_hz_ = 0;
    // Early minus late on the edges whose patterns are too short for the bins.
    double shallow_sum_ = 0, shallow_samples_ = 0;
    std::vector<float> neighbours_;
    // Sums over samples.
    double jitter_squares_ = 0, unsampled_sum_ = 0;
    int transmitter_ = 0, relocks_ = 0;
    std::optional<int64_t> lock_;
    double upright_samples_ = 0;  // of the last lock, less those of the opposite polarity
    ResidualCarrier residual_carrier_;
    Scatter scatter_;
    NoiseExcess excess_;
    EdgeSlopes slopes_;
};

}  // namespace cdosqm
