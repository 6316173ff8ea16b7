#include "core/baseband/baseband.h"

#include <cmath>

#include "core/baseband/excision.h"

namespace cdosqm {
namespace {

// Of a chunk, for its autocorrelation. More are less noisy, and each costs a product for every lag.
constexpr int kProbedAtOnce = kMostAutocorrelated;
constexpr int kProbeStepSamples = 64;      // whole vectors on any instruction set
constexpr int kLeastExcisedSamples = 128;  // in fewer, the notches would take much of the band
constexpr int kConvertedSamples = 2048;    // at a time, to stay in the first-level cache
// Of a chunk's power to its mean's. A constant stays under it in spite of rounding.
constexpr float kLeastVaryingRatio = 1.0001f;

Source after(const Source& samples, int count) {
    if (const auto* planes = std::get_if<Planes>(&samples))
        return Planes{planes->re + count, planes->im + count};
    Raw raw = std::get<Raw>(samples);
    raw.bytes += count * sample_bytes(raw.type);
    return raw;
}

// The planes end in zeros, and last until this thread's next call.
Planes cleared_planes(const Kernels& kernels, const Raw& samples, int count) {
    thread_local Aligned<float> re, im;
    for (auto* plane : {&re, &im}) plane->resize(count + kSlack);
    kernels.convert(samples, count, {re.data(), im.data()});
    for (auto* plane : {&re, &im}) std::fill(plane->begin() + count, plane->end(), 0);
    return {re.data(), im.data()};
}

}  // namespace

double Baseband::cycles_at(int64_t sample, double frequency_hz) const {
    // A double would lose the phase after a day of samples.
    return std::fmod(sample * static_cast<long double>(frequency_hz) / config_.rate_hz, 1.0L);
}

// Follows the chunks' median, which one wild sample cannot move.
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

Raw Baseband::raw(const SampleQueue& queue, int64_t first, int count,
                  Aligned<uint8_t>& spare) const {
    return {config_.sample_type, queue.find(first, count, spare), config_.conjugate ? -1.f : 1.f,
            dc_};
}

Aligned<std::complex<float>> Baseband::convert(const SampleQueue& queue, int64_t first,
                                               int count) const {
    Aligned<std::complex<float>> samples(count);
    Aligned<uint8_t> spare;
    for (int done = 0; done < count; done += kConvertedSamples) {
        const int part = std::min(kConvertedSamples, count - done);
        const Planes planes = cleared_planes(kernels_, raw(queue, first + done, part, spare), part);
        for (int n = 0; n < part; ++n) samples[done + n] = {planes.re[n], planes.im[n]};
    }
    return samples;
}

void Baseband::prepare(const SampleQueue& queue, int64_t first, int count, int margin, int lags,
                       Chunk& chunk) const {
    const int length = count + 2 * margin;
    chunk.first = first;
    chunk.count = count;
    chunk.margin = margin;
    chunk.offset_cycles_per_sample = clock_offset_hz_ / config_.rate_hz;
    chunk.offset_cycles = cycles_at(first, clock_offset_hz_);
    chunk.samples.resize(length + kSlack);
    chunk.running_sums.resize(Chunk::kFirstSum + 1 + length + kSlack);

    // The queue has `present` of the samples from index `from`. The chunk owns `owned` of them,
    // after the first `early`.
    const int64_t start = first - margin;
    const int from = std::clamp<int64_t>(queue.first() - start, 0, length);
    const int present = std::clamp<int64_t>(queue.end() - start, from, length) - from;
    const int early = std::clamp(margin - from, 0, present);
    const int owned = std::clamp(margin + count - from, early, present) - early;

    thread_local Aligned<uint8_t> spare;
    Source samples = raw(queue, start + from, present, spare);
    chunk.moments = kernels_.moments(after(samples, early), owned);
    Moments left = chunk.moments;
    // A stuck converter gives a constant, which is as silent as zeros are.
    const bool varies = left.energy / count > kLeastVaryingRatio * std::norm(chunk.mean());
    chunk.tones.clear();
    if (varies && !notches_hz_.empty() && present > kLeastExcisedSamples) {
        samples = cleared_planes(kernels_, std::get<Raw>(samples), present);
        std::vector<double> cycles_per_sample;
        for (const double hz : notches_hz_) cycles_per_sample.push_back(hz / config_.rate_hz);
        chunk.tones = excise(kernels_, std::get<Planes>(samples), present, cycles_per_sample);
        left = kernels_.moments(after(samples, early), owned);
    }
    const float power = left.energy / count;
    chunk.scale = varies && std::isnormal(power) ? 1 / std::sqrt(power) : 0;
    const float to_steps = chunk.scale > 0 ? kMostSteps / std::sqrt(left.peak_power) : 0;
    chunk.step = chunk.scale > 0 ? chunk.scale / to_steps : 0;

    const double mix_hz = config_.if_hz + clock_offset_hz_;
    Steps* const steps = chunk.samples.data();
    StepSum* const sums = &chunk.running_sums[Chunk::kFirstSum];
    kernels_.quantise(samples, present,
                      {to_steps, cycles_at(start + from, mix_hz), mix_hz / config_.rate_hz},
                      steps + from, sums + from + 1);
    const int to = from + present;
    std::fill(steps, steps + from, Steps{});
    std::fill(steps + to, steps + length + kSlack, Steps{});
    std::fill(sums, sums + from + 1, StepSum{});
    std::fill(sums + to + 1, sums + length + 1, sums[to]);
    measure_noise(lags, chunk);
}

void Baseband::measure_noise(int lags, Chunk& chunk) const {
    const int probe = std::min(kProbedAtOnce, chunk.count + chunk.margin - lags) /
                      kProbeStepSamples * kProbeStepSamples;
    chunk.autocorrelation.resize(probe > 0 && chunk.scale > 0 ? lags : 0);
    if (chunk.autocorrelation.empty()) return;
    kernels_.autocorrelate(&chunk.samples[chunk.margin], probe, lags, chunk.autocorrelation.data());
    // Half of the noise is in phase.
    for (float& value : chunk.autocorrelation) value *= chunk.step * chunk.step / (2 * probe);
}

}  // namespace cdosqm
