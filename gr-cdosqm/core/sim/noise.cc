#include "core/sim/noise.h"

#include <algorithm>

#include "core/sim/hash.h"

namespace cdosqm::sim {

Noise::Noise(const std::vector<std::complex<float>>& taps, uint64_t seed)
    : white_re_(taps.size() + kChunk), white_im_(white_re_) {
    uint64_t index = 0;
    for (auto& words : state_.words) {
        for (uint32_t& word : words) word = static_cast<uint32_t>(random_at(seed, index++));
    }
    const bool complex = std::any_of(taps.begin(), taps.end(), [](auto x) { return x.imag(); });
    for (auto tap = taps.rbegin(); tap != taps.rend(); ++tap) {
        taps_re_.push_back(tap->real());
        if (!complex) continue;
        taps_im_.push_back(tap->imag());
        negated_taps_im_.push_back(-tap->imag());
    }
}

void Noise::add_chunk(float* re, float* im) {
    const size_t count = taps_re_.size();
    if (!count) return;
    draw_normal(state_, &white_re_[count], &white_im_[count]);
    add_filtered(white_re_.data(), taps_re_.data(), count, re);
    add_filtered(white_im_.data(), taps_re_.data(), count, im);
    if (!taps_im_.empty()) {
        add_filtered(white_im_.data(), negated_taps_im_.data(), count, re);
        add_filtered(white_re_.data(), taps_im_.data(), count, im);
    }
    for (auto* white : {&white_re_, &white_im_}) {
        std::copy(white->begin() + kChunk, white->end(), white->begin());
    }
}

}  // namespace cdosqm::sim
