#include "core/sim/simulator.h"

#include <cmath>
#include <functional>
#include <utility>

#include "core/sim/carrier.h"
#include "core/wavefront.h"

namespace cdosqm::sim {

constexpr int kBatchChunks = 64;  // more keep threads busier, but delay a new threat

Simulator::Simulator(Config config, int threads)
    : config_(std::move(config)),
      noise_(config_),
      clock_(config_.clock, config_.rate_hz),
      pool_(threads, /*spins=*/true),
      re_(threads > 1 ? kBatchChunks * kChunk : kChunk),
      im_(re_.size()) {
    waveforms_.reserve(config_.waveforms.size());
    for (const WaveformConfig& waveform : config_.waveforms) {
        waveforms_.emplace_back(waveform, config_.responses.at(waveform.response), config_.rate_hz);
    }
    // Start early, so that the filters have settled by the first sample.
    const double early = kWarmUpS * config_.rate_hz + config_.noise_taps.size();
    next_chunk_ = -kChunk * static_cast<int64_t>(std::ceil(early / kChunk));
    while (next_chunk_ < 0) make_batch();
    batch_ = re_.size() / kChunk;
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

void Simulator::make_batch() {
    apply_new_threats();
    const auto clear = [&](int, int chunk) {
        std::fill_n(re_.data() + chunk * kChunk, kChunk, 0.0f);
        std::fill_n(im_.data() + chunk * kChunk, kChunk, 0.0f);
    };
    std::vector<ClockLead> leads;
    for (int chunk = 0; chunk < batch_; ++chunk)
        leads.push_back(clock_.next(next_chunk_ + chunk * kChunk));
    const int last = waveforms_.size() + 1;
    run_wavefront(pool_, pool_.threads(), batch_, last + 1, clear, [&](int, int chunk, int stage) {
        float *re = re_.data() + chunk * kChunk, *im = im_.data() + chunk * kChunk;
        const int64_t first = next_chunk_ + chunk * kChunk;
        if (stage == 0) {
            noise_.add_chunk(first, re, im);
        } else if (stage < last) {
            waveforms_[stage - 1].add_chunk(first, leads[chunk], re, im);
        } else {
            finish_chunk(first, leads[chunk], re, im);
        }
    });
    next_chunk_ += batch_ * kChunk;
}

void Simulator::finish_chunk(int64_t first, ClockLead lead, float* re, float* im) {
    for (const Carrier& tone : config_.tones) {
        const float no_levels[kChunk / kGroup] = {};
        std::fill_n(scratch_.data(), kChunk, 1.0f);
        modulate(tone, 1, first, config_.rate_hz, scratch_.data(), no_levels, re, im);
    }
    Phasor oscillator = phasor_at({config_.gain, config_.if_hz}, first, config_.rate_hz);
    oscillator.start *= std::polar(1.0, -2 * M_PI * config_.carrier_hz * lead.from_s);
    oscillator.cycles_per_sample -= config_.carrier_hz * (lead.to_s - lead.from_s) / kChunk;
    rotate(oscillator, config_.dc, re, im);
    if (config_.conjugate) std::transform(im, im + kChunk, im, std::negate());
    if (config_.quantiser) {
        quantise(*config_.quantiser, re);
        quantise(*config_.quantiser, im);
    }
    if (config_.real) std::fill_n(im, kChunk, 0.0f);
}

}  // namespace cdosqm::sim
