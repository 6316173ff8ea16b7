#include "core/sim/simulator.h"

#include <cmath>
#include <utility>

#include "core/sim/carrier.h"

namespace cdosqm::sim {

Simulator::Simulator(Plan plan)
    : plan_(std::move(plan)), noise_(plan_.noise_taps, plan_.noise_seed) {
    waveforms_.reserve(plan_.waveforms.size());
    for (const WaveformPlan& waveform : plan_.waveforms) {
        waveforms_.emplace_back(waveform, plan_.responses.at(waveform.response), plan_.rate_hz);
    }
    // Start early, so that the filters have settled by the first sample.
    const double early = kWarmUpS * plan_.rate_hz + plan_.noise_taps.size();
    next_chunk_ = -kChunk * static_cast<int64_t>(std::ceil(early / kChunk));
    while (next_chunk_ < 0) make_chunk();
}

void Simulator::set_threat(int satellite, const Threat& threat) {
    const std::lock_guard lock(mutex_);
    new_threats_[satellite] = threat;
}

void Simulator::apply_new_threats() {
    std::map<int, Threat> threats;
    {
        const std::lock_guard lock(mutex_);
        threats.swap(new_threats_);
    }
    for (const auto& [satellite, threat] : threats) {
        for (Waveform& waveform : waveforms_) {
            if (waveform.satellite() == satellite) waveform.set_threat(threat);
        }
    }
}

void Simulator::make_chunk() {
    apply_new_threats();
    float *re = re_.data(), *im = im_.data();
    std::fill_n(re, kChunk, 0.0f);
    std::fill_n(im, kChunk, 0.0f);
    noise_.add_chunk(re, im);
    for (Waveform& waveform : waveforms_) waveform.add_chunk(next_chunk_, re, im);
    for (const Carrier& tone : plan_.tones) {
        const float no_levels[kChunk / kGroup] = {};
        std::fill_n(scratch_.data(), kChunk, 1.0f);
        modulate(tone, 1, next_chunk_, plan_.rate_hz, scratch_.data(), no_levels, re, im);
    }
    rotate(phasor_at({plan_.gain, plan_.if_hz}, next_chunk_, plan_.rate_hz), plan_.dc, re, im);
    if (plan_.quantiser) {
        quantise(*plan_.quantiser, re);
        quantise(*plan_.quantiser, im);
    }
    if (plan_.real) std::fill_n(im, kChunk, 0.0f);
    next_chunk_ += kChunk;
}

}  // namespace cdosqm::sim
