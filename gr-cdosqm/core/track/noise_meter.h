// The noise autocorrelation and the bandwidth, measured from the samples. They include what a
// formula in C/N0 misses: the real filter, quantisation, interference and the other satellites.
#pragma once

#include <vector>

#include "core/baseband/chunk.h"
#include "core/baseband/config.h"

namespace cdosqm {

class NoiseMeter {
public:
    explicit NoiseMeter(const TrackerConfig& config);

    int lags() const { return static_cast<int>(sums_.size()); }
    void add(const Chunk& chunk);
    // The autocorrelation since the last call; empty if there was only silence.
    std::vector<float> finish_block();
    // Double-sided, about the carrier.
    double bandwidth_hz() const { return bandwidth_hz_; }

private:
    void measure_bandwidth();

    double rate_hz_, widest_hz_, bandwidth_hz_;
    int chunks_ = 0;
    int64_t blocks_ = 0;
    std::vector<double> sums_, average_;
};

}  // namespace cdosqm
