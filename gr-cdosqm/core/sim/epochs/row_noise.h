// The noise in the tracker's rows (see EdgeRows). A sum of Gaussian terms is Gaussian, so a few
// hundred edges, scaled up, have the distribution of a block's tens of thousands. That includes the
// noise which neighbouring edges share, without relying on the accumulator's formulas.
#pragma once

#include <random>

#include "core/baseband/replica.h"
#include "core/dsp/fft.h"
#include "core/sim/kernels.h"

namespace cdosqm::sim {

class RowNoise {
public:
    RowNoise(const Setup& setup, uint64_t seed);

    // Sets the power in each FFT bin, for all blocks from now on. The bins' mean is a sample's
    // power(). The noise is drawn with unit power, as the tracker scales its samples to that.
    void set_spectrum(const std::vector<double>& powers);
    double power() const { return power_; }
    // Of the in-phase part, by lag in samples.
    std::vector<float> autocorrelation(int lags) const;

    // Draws the noise of the next block. All satellites share it, as they share samples.
    void draw();
    // Adds noise to a block's rows. Its counts must be set, and be the same in all phases.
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
    std::vector<float> re_, im_;  // the noise twice over, so that a row need not wrap
};

}  // namespace cdosqm::sim
