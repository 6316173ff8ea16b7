#include "core/track/baseband.h"

#include <cmath>

#include "core/track/excision.h"

namespace cdosqm {
namespace {

// Of a chunk, for its autocorrelation. More are less noisy, and each costs a product for every lag.
constexpr int kProbeSamples = 1024;
constexpr int kProbeStepSamples = 64;      // whole vectors on any instruction set
constexpr int kLeastExcisedSamples = 128;  // in fewer, the notches would take much of the band
// Of a chunk's power to its mean's. A constant stays under it in spite of rounding.
constexpr float kLeastVaryingRatio = 1.0001f;

}  // namespace

double Baseband::cycles_at(int64_t sample, double frequency_hz) const {
    // A double would lose the phase after a day of samples.
    return std::fmod(sample * static_cast<long double>(frequency_hz) / config_.rate_hz, 1.0L);
}

// By the median, which one wild sample cannot move.
void Baseband::follow_dc(std::vector<std::complex<float>> means, float fraction) {
    const auto middle = means.begin() + means.size() / 2;
    std::nth_element(means.begin(), middle, means.end(),
                     [](auto a, auto b) { return a.real() < b.real(); });
    const float re = middle->real();
    std::nth_element(means.begin(), middle, means.end(),
                     [](auto a, auto b) { return a.imag() < b.imag(); });
    dc_ += fraction * std::complex(re, middle->imag());
}

void Baseband::mirror() {
    dc_ = std::conj(dc_);
    for (double& hz : notches_hz_) hz = -hz;
}

Baseband Baseband::retuned(const TrackerConfig& config) const {
    Baseband other(config);
    other.dc_ = dc_;
    other.notches_hz_ = notches_hz_;
    if (config.conjugate != config_.conjugate) other.mirror();
    return other;
}

bool Baseband::convert(const SampleQueue& queue, int64_t first, int count, Planes out) const {
    return queue.convert(kernels_, first, count, config_.conjugate ? -1 : 1, dc_, out);
}

void Baseband::prepare(const SampleQueue& queue, int64_t first, int count, int margin, int lags,
                       Chunk& chunk) const {
    const int length = count + 2 * margin;
    chunk.first = first;
    chunk.count = count;
    chunk.margin = margin;
    if (static_cast<int>(chunk.re.size()) < length + kSlack) {
        for (auto* plane : {&chunk.re, &chunk.im}) plane->resize(length + kSlack + 1);
        chunk.running_sums.resize(Chunk::kFirstSum + chunk.re.size());
    }
    const Planes samples = chunk.samples();
    const Planes owned{samples.re + margin, samples.im + margin};

    const int64_t start = first - margin;
    const int from = std::clamp<int64_t>(queue.first() - start, 0, length);
    const int to = std::clamp<int64_t>(queue.end() - start, from, length);
    const Planes present{samples.re + from, samples.im + from};
    const auto clear_the_rest = [&] {
        for (float* plane : {samples.re, samples.im}) {
            std::fill(plane, plane + from, 0);
            std::fill(plane + to, plane + length + kSlack, 0);
        }
    };
    chunk.all_finite = convert(queue, start + from, to - from, present);
    clear_the_rest();

    chunk.moments = kernels_.moments(owned, count);
    float power = chunk.moments.energy / count;
    // A stuck converter gives a constant, which is as silent as zeros are.
    const bool varies = power > kLeastVaryingRatio * std::norm(chunk.mean());
    chunk.tones.clear();
    if (varies && !notches_hz_.empty() && to - from > kLeastExcisedSamples) {
        std::vector<double> cycles_per_sample;
        for (const double hz : notches_hz_) cycles_per_sample.push_back(hz / config_.rate_hz);
        chunk.tones = excise(kernels_, present, to - from, cycles_per_sample);
        clear_the_rest();
        power = kernels_.moments(owned, count).energy / count;
    }
    chunk.scale = varies && std::isnormal(power) ? 1 / std::sqrt(power) : 0;

    chunk.offset_cycles_per_sample = clock_offset_hz_ / config_.rate_hz;
    chunk.offset_cycles = cycles_at(first, clock_offset_hz_);
    if (const double mix_hz = config_.if_hz + clock_offset_hz_; mix_hz != 0) {
        kernels_.mix(samples, length, cycles_at(start, mix_hz), mix_hz / config_.rate_hz);
    }
    kernels_.running_sum(samples, length, &chunk.running_sums[Chunk::kFirstSum]);

    const int probe =
        std::min(kProbeSamples, count + margin - lags) / kProbeStepSamples * kProbeStepSamples;
    chunk.autocorrelation.resize(probe > 0 && chunk.scale > 0 ? lags : 0);
    if (chunk.autocorrelation.empty()) return;
    kernels_.autocorrelate(owned, probe, lags, chunk.autocorrelation.data());
    // Half of the noise is in phase.
    for (float& value : chunk.autocorrelation) value *= chunk.scale * chunk.scale / (2 * probe);
}

}  // namespace cdosqm
