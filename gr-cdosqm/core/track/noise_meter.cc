#include "core/track/noise_meter.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

constexpr int kAveragedBlocks = 50;  // more are less noisy, and follow a change more slowly
// The bandwidth is measured in each of the first blocks, and then seldom, to save time.
constexpr int kFirstBlocks = 5, kIntervalBlocks = 25;
constexpr int kFrequencies = 96;      // which give it to 1 % of the widest
constexpr double kLeastLags = 32;     // for a spectrum that resolves the band's edge at a low rate
constexpr double kNarrowestHz = 1e6;  // for an IF at the very edge of the sampled band
// The middle of the band may hold a tone or the satellites' own main lobe.
constexpr double kSkippedMiddleHz = 2e6;
// The usual level is the one that one frequency in so many is under, so that tones do not raise it.
constexpr int kUsualOneIn = 3;
// The band ends where the spectrum falls to this share of its usual level so far. It is a little
// under a half because the satellites themselves raise the middle.
constexpr double kBandEdgeShare = 0.4;

}  // namespace

NoiseMeter::NoiseMeter(const TrackerConfig& config) : rate_hz_(config.rate_hz) {
    const double offset_hz = std::abs(std::remainder(config.if_hz, rate_hz_));
    widest_hz_ = rate_hz_ - 2 * offset_hz;
    if (is_real(config.sample_type)) widest_hz_ = std::min(widest_hz_, 2 * offset_hz);
    bandwidth_hz_ = widest_hz_ = std::max(widest_hz_, kNarrowestHz);
    double lags = kLeastLags;
    for (const auto& signal : config.signals) {
        const double reach_chips = 1 + 2 * (signal.before_chips + signal.after_chips);
        lags = std::max(lags, reach_chips * rate_hz_ / signal.chip_rate_hz);
    }
    sums_.resize(std::ceil(lags));
    average_ = sums_;
}

void NoiseMeter::add(const Chunk& chunk) {
    if (chunk.autocorrelation.empty()) return;
    for (int lag = 0; lag < lags(); ++lag) sums_[lag] += chunk.autocorrelation[lag];
    ++chunks_;
}

std::vector<float> NoiseMeter::finish_block() {
    if (chunks_ == 0) return {};
    ++blocks_;
    std::vector<float> block(lags());
    for (int lag = 0; lag < lags(); ++lag) {
        block[lag] = sums_[lag] / chunks_;
        average_[lag] += (block[lag] - average_[lag]) / std::min<int64_t>(blocks_, kAveragedBlocks);
        sums_[lag] = 0;
    }
    chunks_ = 0;
    if (blocks_ <= kFirstBlocks || blocks_ % kIntervalBlocks == 0) measure_bandwidth();
    return block;
}

void NoiseMeter::measure_bandwidth() {
    std::vector<double> tapered(lags()), sorted;
    for (int lag = 1; lag < lags(); ++lag) {
        tapered[lag] = average_[lag] * (1 + std::cos(M_PI * lag / lags()));
    }
    const double step_hz = widest_hz_ / 2 / kFrequencies;
    int in_band = 0;
    for (; in_band < kFrequencies; ++in_band) {
        const double radians = 2 * M_PI * (in_band + 0.5) * step_hz / rate_hz_;
        double density = average_[0];
        for (int lag = 1; lag < lags(); ++lag) density += tapered[lag] * std::cos(radians * lag);
        sorted.insert(std::upper_bound(sorted.begin(), sorted.end(), density), density);
        const bool is_past_middle = 2 * in_band * step_hz > kSkippedMiddleHz;
        if (is_past_middle && density < kBandEdgeShare * sorted[sorted.size() / kUsualOneIn]) break;
    }
    bandwidth_hz_ = 2 * in_band * step_hz;
}

}  // namespace cdosqm
