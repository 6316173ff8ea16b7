#pragma once

#include <cstdint>
#include <vector>

#include "core/sim/kernels.h"

namespace cdosqm::sim {

RandomState seeded_state(uint64_t seed);

// Complex Gaussian noise through an FIR filter, which may change. With no taps it is silent.
class Noise {
public:
    // The config must outlive the object.
    explicit Noise(const Config& config);
    // Chunks come in order.
    void add_chunk(int64_t first, float* re, float* im);

private:
    void use_taps(const Taps& from, const Taps& to, float share);
    void follow_changes(double t_s);

    const Config& config_;
    RandomState state_;
    size_t finished_changes_ = 0;
    std::vector<float> taps_re_, taps_im_, negated_taps_im_;  // in reverse order
    std::vector<float> white_re_, white_im_;                  // history, then one chunk
};

}  // namespace cdosqm::sim
