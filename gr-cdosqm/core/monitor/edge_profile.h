// One satellite's edge, in phase and in quadrature, far enough after it to show echoes.
#pragma once

#include "core/dsp/algebra.h"
#include "core/packets.h"

namespace cdosqm {

// What the scatter of the CDOs shows beyond the predicted noise, as shares of its variance.
struct NoiseExcess {
    double factor = 1;
    double smooth = 0;  // of the mean over the CDOs' bins, as another code gives
    double rough = 0;   // of each bin alone
};

class EdgeProfile {
public:
    EdgeProfile(const SignalSetup& signal, double rate_hz);

    void add(const EdgeBlock& block);
    // `autocorrelation` is the in-phase noise's, by lag in samples.
    Profile finish_epoch(const Vector& autocorrelation, const NoiseExcess& excess) const;
    void clear();

private:
    double samples_per_chip() const { return rate_hz_ / signal_.chip_rate_hz; }
    // The weighted mean of the samples in so many bins from each one on.
    Vector in_bins(const Eigen::VectorXf& sums, const Vector& counts, const Vector& weights,
                   int span) const;
    void finish_stretch();
    bool is_evenly_sampled(const Vector& weights) const;
    Matrix edge_covariance(const Vector& autocorrelation) const;
    Matrix pattern_covariance() const;

    const SignalSetup& signal_;
    double rate_hz_;
    // [phase][column] and [phase], with falling edges negated.
    Eigen::VectorXf in_phase_, quadrature_, counts_;
    double prompt_ = 0, samples_ = 0, doppler_hz_ = 0;
    std::vector<float> neighbours_;

    // Stretches run on from one epoch into the next. Successive ones have independent noise.
    struct Stretch {
        Eigen::VectorXf quadrature, counts;
        double prompt = 0, samples = 0;
    } stretch_;
    Vector last_stretch_, last_product_, products_;
    int product_count_ = 0;
};

}  // namespace cdosqm
