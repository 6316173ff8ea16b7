#include "core/sim/noise.h"

#include <algorithm>

#include "core/sim/hash.h"

namespace cdosqm::sim {

RandomState seeded_state(uint64_t seed) {
    RandomState state;
    uint64_t index = 0;
    for (auto& words : state.words) {
        for (uint32_t& word : words) word = static_cast<uint32_t>(random_at(seed, index++));
    }
    return state;
}

Noise::Noise(const Config& config)
    : config_(config),
      state_(seeded_state(config.noise_seed)),
      white_re_(config.noise_taps.size() + kChunk),
      white_im_(white_re_) {
    use_taps(config.noise_taps, config.noise_taps, 0);
}

void Noise::use_taps(const Taps& from, const Taps& to, float share) {
    for (auto* taps : {&taps_re_, &taps_im_, &negated_taps_im_}) taps->clear();
    for (size_t k = from.size(); k-- > 0;) {
        const auto tap = (1 - share) * from[k] + share * to.at(k);
        taps_re_.push_back(tap.real());
        taps_im_.push_back(tap.imag());
        negated_taps_im_.push_back(-tap.imag());
    }
    if (std::none_of(taps_im_.begin(), taps_im_.end(), [](float x) { return x; })) taps_im_.clear();
}

void Noise::follow_changes(double t_s) {
    const auto& changes = config_.noise_changes;
    for (size_t& k = finished_changes_; k < changes.size() && t_s >= changes[k].from_s; ++k) {
        const auto& [from_s, to_s, taps] = changes[k];
        use_taps(k ? changes[k - 1].taps : config_.noise_taps, taps,
                 t_s < to_s ? (t_s - from_s) / (to_s - from_s) : 1);
        if (t_s < to_s) return;
    }
}

void Noise::add_chunk(int64_t first, float* re, float* im) {
    const size_t count = taps_re_.size();
    if (!count) return;
    follow_changes((first + kChunk / 2) / config_.rate_hz);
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
