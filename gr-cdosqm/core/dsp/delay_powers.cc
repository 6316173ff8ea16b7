#include "core/dsp/delay_powers.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>

#include "core/dsp/delay_powers_vector.h"

namespace cdosqm {
namespace {

constexpr double kOne = 32768;  // in the fixed-point format
constexpr float kLargest = 32767;
// Peaks of either spectrum stay under ten times these, and the products' sums within 16 bits.
constexpr double kSampleRms = 4096, kCodeRms = 3072;
// No delay can exceed this, by the Cauchy-Schwarz inequality. Noise comes out at 230 or more.
constexpr double kLargestOutput = 30000;
constexpr int kPitchSlack = 32;  // keeps the rows of a code in different cache sets

int16_t fixed(float value) {
    // Rounds without a call, so that loops over it are vectorised. A NaN gives the lowest value.
    return std::min(kLargest, std::max(-kLargest, value + std::copysign(0.5f, value)));
}

std::complex<double> root(double index, double size) {
    return std::polar(kOne, -2 * M_PI * index / size);
}

DelayPowers::Tables::Twiddle doubled(std::complex<double> value) {
    const auto twice = [](float part) -> int32_t {
        return static_cast<uint16_t>(fixed(part)) * 0x10001u;
    };
    return {twice(value.real()), twice(value.imag())};
}

float scale_to(double rms, double mean_power) {
    return std::isnormal(mean_power) ? rms / std::sqrt(mean_power) : 0;
}

const DelayPowers::Tables& tables_for(int cells) {
    // Never freed: a search thread may still be running when the process exits.
    static auto& tables = *new std::map<int, DelayPowers::Tables>;
    static auto& mutex = *new std::mutex;
    const std::lock_guard lock(mutex);
    return tables.try_emplace(cells, cells).first->second;
}

}  // namespace

float SampleSpectrum::scale_for(double mean_power) {
    return scale_to(kSampleRms, mean_power);
}

SampleSpectrum::SampleSpectrum(const std::complex<float>* bins, int cells, float scale)
    : groups(cells / kLanes) {
    const int rows = cells / kLanes;
    FixedLanes* out = groups.data();
    for (int first = 0; first < rows; first += kLanes) {
        for (int part = 0; part < kLanes; ++part, ++out) {
            for (int lane = 0; lane < kLanes; ++lane) {
                out->re[lane] = fixed(scale * bins[part * rows + first + lane].real());
                out->im[lane] = fixed(scale * bins[part * rows + first + lane].imag());
            }
        }
    }
}

float CodeSpectrum::scale_for(double mean_power) {
    return scale_to(kCodeRms, mean_power);
}

CodeSpectrum::CodeSpectrum(const std::complex<float>* bins, int cells, int spare_bins, float scale)
    : pitch(cells / kLanes +
            (spare_bins + 2 * kPitchSlack - 1) / (2 * kPitchSlack) * 2 * kPitchSlack + kPitchSlack),
      re(kLanes * pitch),
      im(kLanes * pitch) {
    const int rows = cells / kLanes;
    for (int part = 0; part < kLanes; ++part) {
        for (int k = 0; k < rows + spare_bins; ++k) {
            re[part * pitch + k] = fixed(scale * bins[part * rows + k].real());
            im[part * pitch + k] = fixed(scale * bins[part * rows + k].imag());
        }
    }
}

DelayPowers::Tables::Tables(int cells) : cells(cells), rows(cells / kLanes), across(rows) {
    const int bits = std::lround(std::log2(rows));
    first_radix = bits % 2 ? 2 : 4;
    for (int k = 0; k < kLanes; ++k) sixteenths.push_back(doubled(root(k, kLanes)));
    // Each later pass halves its sums, so that noise keeps its level.
    double gain = kSampleRms * kCodeRms / kOne * cells;
    for (int span = first_radix; span < rows; span *= 4, gain /= 2) {
        for (int k = 0; k < span; ++k) {
            for (int leg = 1; leg < 4; ++leg)
                along.push_back(doubled(root(k * leg, 4 * span) / 2.));
        }
    }
    for (int row = 0; row < rows; ++row) {
        int reversed = 0;
        for (int bit = 0; bit < bits; ++bit) reversed |= (row >> bit & 1) << (bits - 1 - bit);
        offsets_bytes.push_back(place(reversed) * sizeof(FixedLanes));
        for (int part = 0; part < kLanes; ++part) {
            const auto twiddle = root(row * part, cells) * (kLargestOutput / gain);
            FixedLanes& group = across[row / kLanes * kLanes + part];
            group.re[row % kLanes] = fixed(twiddle.real());
            group.im[row % kLanes] = fixed(twiddle.imag());
        }
    }
}

DelayPowers::DelayPowers(int cells)
    : tables_(tables_for(cells)), work_(Tables::place(tables_.rows)) {}

void DelayPowers::add(const SampleSpectrum& samples, const CodeSpectrum& code, int first_bin,
                      float* powers, float* also) {
    add_delay_powers(tables_, samples, code, first_bin, work_.data(), powers, also);
}

}  // namespace cdosqm
