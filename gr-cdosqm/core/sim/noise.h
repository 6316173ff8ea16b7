#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "core/sim/kernels.h"

namespace cdosqm::sim {

// Complex Gaussian noise through an FIR filter. With no taps it is silent.
class Noise {
public:
    Noise(const std::vector<std::complex<float>>& taps, uint64_t seed);
    void add_chunk(float* re, float* im);

private:
    RandomState state_;
    std::vector<float> taps_re_, taps_im_, negated_taps_im_;  // in reverse order
    std::vector<float> white_re_, white_im_;                  // history, then one chunk
};

}  // namespace cdosqm::sim
