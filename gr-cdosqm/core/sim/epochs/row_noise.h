// The noise in the tracker's rows. A sum of Gaussian terms is Gaussian, so a few hundred edges,
// scaled up, have the distribution of a block's tens of thousands. That includes the noise which
// neighbouring edges share, and takes no formula from the accumulator.
#pragma once

#include <random>

#include "core/baseband/replica.h"
#include "core/dsp/fft.h"
#include "core/sim/kernels.h"

namespace cdosqm::sim {

class RowNoise {
public:
    RowNoise(const Setup& setup, uint64_t seed);

    // The power in each bin of a transform, whose mean is that of a sample. It is kept until it
    // is given again, and scaled to unit power, as the tracker scales its samples.
    void set_spectrum(const std::vector<double>& powers);
    double power() const { return power_; }
    // Of the in-phase part, by lag in samples.
    std::vector<float> autocorrelation(int lags) const;

    // For the next block. All satellites share it, as they share samples.
    void draw();
    // To a block whose counts are set, and alike in all phases.
    void add_to(EdgeBlock& block, const Replica& replica);
    double normal() { return normal_(random_); }
    bool coin() { return random_() & 1; }

private:
    struct Run {
        int first, last;  // entries of the replica
        int edges[2];     // rising and falling
    };

    Run choose_run(const Replica& replica, double parts);

    const Setup& setup_;
    RandomState state_;
    std::mt19937_64 random_;
    std::normal_distribution<double> normal_;
    std::vector<double> powers_;
    double power_ = 0;
    std::vector<float> amplitudes_;
    Spectrum white_, coloured_, correlation_;
    std::vector<float> re_, im_;  // two periods
};

}  // namespace cdosqm::sim
