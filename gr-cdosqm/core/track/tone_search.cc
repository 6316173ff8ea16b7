#include "core/track/tone_search.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// Every code in use repeats in whole milliseconds. A bin is compared with those a multiple of
// 1 kHz away, where a satellite has lines as strong and a tone has none.
constexpr double kCombSpacingHz = 1000;
constexpr int kTeeth = 64;  // on each side
// Noise passes the first in one bin of 2e10.
constexpr double kNewToneRatio = 26, kKnownToneRatio = 10;
constexpr double kOutlierMedians = 8;  // a tooth this high is another tone
// A rough local floor, from one bin in so many, spares most bins the comb.
constexpr int kFloorBins = 1024, kFloorStrideBins = 8;
constexpr int kSkirtBins = 8;         // to each side of a tone, left out of the others' power
constexpr int kKnownWithinBins = 2;   // the Hann window's main lobe
constexpr double kWindowBins = 1.5;   // the Hann window's noise bandwidth
constexpr double kLeastShare = 1e-9;  // of the whole power; less is rounding

float median(std::vector<float>& values) {
    const auto middle = values.begin() + values.size() / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

float at(const Eigen::ArrayXf& powers, int bin) {
    return powers[bin & (powers.size() - 1)];
}

double comb_level(const Eigen::ArrayXf& powers, int bin, double bin_hz) {
    std::vector<float> teeth;
    for (int tooth = 1; tooth <= kTeeth; ++tooth) {
        const int apart = std::lround(tooth * kCombSpacingHz / bin_hz);
        teeth.push_back(at(powers, bin - apart));
        teeth.push_back(at(powers, bin + apart));
    }
    const float limit = kOutlierMedians * median(teeth);
    double sum = 0;
    for (const float tooth : teeth) sum += std::min(tooth, limit);
    return sum / teeth.size();
}

// A Hann window's peak is placed by the ratio of its neighbours' magnitudes.
Tone measure(const Eigen::ArrayXf& powers, int bin, double bin_hz, double level) {
    const double below = at(powers, bin - 1), top = powers[bin], above = at(powers, bin + 1);
    const double offset = 2 * (std::sqrt(above) - std::sqrt(below)) /
                          (std::sqrt(below) + 2 * std::sqrt(top) + std::sqrt(above));
    return {std::remainder((bin + offset) * bin_hz, powers.size() * bin_hz),
            std::max(below + top + above - 3 * level, top) / kWindowBins};
}

// What a fit of level and slope leaves of a tone so many cycles off in a chunk.
double share_left(double apart_cycles) {
    return std::min(std::pow(M_PI * apart_cycles, 4) / 45, 1.0);
}

}  // namespace

Eigen::ArrayXf power_spectrum(Spectrum samples) {
    const int count = samples.size();
    Spectrum spectrum;
    fft(samples, spectrum);
    const Eigen::Map<Eigen::ArrayXcf> bins(spectrum.data(), count);
    Eigen::Map<Eigen::ArrayXcf> sides(samples.data(), count);
    sides.segment(1, count - 2) = bins.head(count - 2) + bins.tail(count - 2);
    sides[0] = bins[count - 1] + bins[1];
    sides[count - 1] = bins[count - 2] + bins[0];
    return ((bins - sides * 0.5f) * (1.0f / count)).abs2();
}

std::vector<Tone> find_tones(const Eigen::ArrayXf& powers, double rate_hz, double chunk_s,
                             const std::vector<double>& known_hz) {
    const int count = powers.size();
    const double bin_hz = rate_hz / count, total = powers.cast<double>().sum() / kWindowBins;
    std::vector<std::pair<Tone, double>> peaks;  // each with the least power that counts there
    std::vector<float> floor;
    for (int first = 0; first < count; first += kFloorBins) {
        floor.clear();
        for (int k = 0; k < kFloorBins; k += kFloorStrideBins)
            floor.push_back(at(powers, first + k));
        const float least = std::max(kKnownToneRatio * median(floor), kLeastShare * total);
        for (int bin = first; bin < std::min(first + kFloorBins, count); ++bin) {
            const float power = powers[bin];
            if (!(power > least) || power < at(powers, bin - 1) || power <= at(powers, bin + 1))
                continue;
            const double level = comb_level(powers, bin, bin_hz);
            const Tone tone = measure(powers, bin, bin_hz, level);
            const bool known = std::any_of(known_hz.begin(), known_hz.end(), [&](double hz) {
                return std::abs(hz - tone.frequency_hz) < kKnownWithinBins * bin_hz;
            });
            if (power > (known ? kKnownToneRatio : kNewToneRatio) * level) {
                peaks.emplace_back(tone, kKnownToneRatio * level);
            }
        }
    }
    std::stable_sort(peaks.begin(), peaks.end(),
                     [](const auto& a, const auto& b) { return a.first.power > b.first.power; });

    std::vector<Tone> tones;
    Eigen::ArrayXf rest = powers;
    for (const auto& [peak, least] : peaks) {
        double left = peak.power;
        for (const Tone& tone : tones)
            left *= share_left((tone.frequency_hz - peak.frequency_hz) * chunk_s);
        const int bin = std::lround(peak.frequency_hz / bin_hz);
        for (int k = bin - kSkirtBins; k <= bin + kSkirtBins; ++k) rest[k & (count - 1)] = 0;
        if (left > least && tones.size() < kMostTones) tones.push_back(peak);
    }
    const double others = std::max(rest.cast<double>().sum() / kWindowBins, kLeastShare * total);
    for (Tone& tone : tones) tone.share = tone.power / others;
    return tones;
}

}  // namespace cdosqm
