// A short stretch of baseband samples and their running sum, shared by all satellites.
#pragma once

#include <cstdint>

#include "core/dsp/aligned.h"
#include "core/dsp/kernels.h"

namespace cdosqm {

struct Chunk {
    int64_t first = 0;  // the chunk owns samples first <= n < first + count
    int count = 0;
    int margin = 0;  // the arrays hold this many more on each side, for edges near the ends
    // The common clock offset that was removed, and its phase at `first`.
    double offset_cycles_per_sample = 0, offset_cycles = 0;
    // Brings the samples to unit power. Weighting each chunk so makes gain steps harmless and
    // keeps pulses of interference from dominating an average.
    float scale = 0;
    // One step of `samples`, at unit power. The largest sample has kMostSteps: clipping would
    // spread a pulse beyond the band.
    float step = 0;
    Moments moments;              // of the samples as they came
    std::vector<Sinusoid> tones;  // that were taken out
    Aligned<Steps> samples;
    Aligned<StepSum> running_sums;       // from kFirstSum
    std::vector<float> autocorrelation;  // empty unless asked for

    std::complex<float> mean() const { return moments.sum / static_cast<float>(count); }
    std::complex<float> at(int index) const {
        return std::complex<float>(samples[index].re, samples[index].im) * step;
    }

    // The sums are written from the second on, and that one starts a cache line.
    static constexpr int kFirstSum = 7;
    const StepSum* sums() const { return &running_sums[kFirstSum]; }

    std::complex<double> correlate(const Kernels& kernels, const EdgeRun& run) const {
        return kernels.correlate(sums(), margin, margin + count, run) * step;
    }
};

}  // namespace cdosqm
