// One satellite's edge, in phase and in quadrature, far enough after it to show echoes.
#pragma once

#include "core/monitor/matrix.h"
#include "core/packets.h"

namespace cdosqm {

class EdgeProfile {
public:
    EdgeProfile(const SignalSetup& signal, double rate_hz);

    void add(const EdgeBlock& block);
    // `autocorrelation` is the in-phase noise's, by lag in samples.
    Profile finish_epoch(const Vector& autocorrelation) const;
    void clear();

private:
    double samples_per_chip() const { return rate_hz_ / signal_.chip_rate_hz; }
    bool is_evenly_sampled(const Vector& weights) const;
    Matrix edge_covariance(const Vector& autocorrelation) const;

    const SignalSetup& signal_;
    double rate_hz_;
    // [phase][column] and [phase], with falling edges negated.
    Eigen::VectorXf in_phase_, quadrature_, counts_;
    double prompt_ = 0, samples_ = 0;
    std::vector<float> neighbours_;
};

}  // namespace cdosqm
