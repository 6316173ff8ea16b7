#include "core/sim/epochs/row_noise.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/sim/noise.h"

namespace cdosqm::sim {
namespace {

// A run of the code is laid on the noise once for each sign of the symbol and each phase.
constexpr int kRuns = 2 * kPhases;
// A run must hold edges of both directions. It must also be long against a row, since the edges at
// its ends lack their neighbours.
constexpr double kLeastRunParts = 16, kLeastRunRows = 8;

double samples_per_part(const Setup& setup, const SignalSetup& signal) {
    return setup.rate_hz / (signal.chip_rate_hz * signal.parts_per_chip);
}

size_t noise_samples(const Setup& setup) {
    size_t size = kChunk;
    for (const SignalSetup& signal : setup.signals) {
        const double run = std::max(kLeastRunParts * samples_per_part(setup, signal),
                                    kLeastRunRows * signal.columns);
        while (size < kRuns * (run + signal.columns + 1)) size *= 2;
    }
    return size;
}

}  // namespace

RowNoise::RowNoise(const Setup& setup, uint64_t seed)
    : setup_(setup),
      state_(seeded_state(seed)),
      random_(seed),
      amplitudes_(noise_samples(setup)),
      white_(amplitudes_.size()),
      re_(2 * amplitudes_.size()),
      im_(re_.size()) {}

void RowNoise::set_spectrum(const std::vector<double>& powers) {
    if (powers == powers_) return;
    powers_ = powers;
    const size_t size = white_.size(), given = powers.size();
    power_ = std::accumulate(powers.begin(), powers.end(), 0.0) / given;
    for (size_t k = 0; k < size; ++k) {
        // The transform is a forward one, which mirrors the frequencies.
        const double place = static_cast<double>(size - k) * given / size;
        const size_t bin = place;
        const double low = powers[bin % given], high = powers[(bin + 1) % given];
        const float on_one_axis = (low + (place - bin) * (high - low)) / (2 * power_ * size);
        white_[k] = on_one_axis;
        amplitudes_[k] = std::sqrt(on_one_axis);
    }
    fft(white_, correlation_);
}

std::vector<float> RowNoise::autocorrelation(int lags) const {
    std::vector<float> values(lags);
    for (int lag = 0; lag < lags; ++lag) values[lag] = correlation_.at(lag).real();
    return values;
}

void RowNoise::draw() {
    const size_t size = white_.size();
    for (size_t k = 0; k < size; k += kChunk) draw_normal(state_, &re_[k], &im_[k]);
    for (size_t k = 0; k < size; ++k)
        white_[k] = {amplitudes_[k] * re_[k], amplitudes_[k] * im_[k]};
    fft(white_, coloured_);
    for (size_t n = 0; n < size; ++n) re_[n] = coloured_[n].real(), im_[n] = coloured_[n].imag();
    std::copy_n(re_.begin(), size, re_.begin() + size);
    std::copy_n(im_.begin(), size, im_.begin() + size);
}

RowNoise::Run RowNoise::choose_run(const Replica& replica, double parts) {
    while (true) {
        Run run{static_cast<int>(random_() % replica.entries()), 0, {}};
        run.last = replica.entry_from(replica.at_parts(run.first) + parts);
        for (int entry = run.first; entry < run.last; ++entry) {
            if (replica.kind(entry) != replica.spare_kind()) ++run.edges[replica.kind(entry)];
        }
        if (run.edges[0] && run.edges[1]) return run;
    }
}

void RowNoise::add_to(EdgeBlock& block, const Replica& replica) {
    const SignalSetup& signal = setup_.signals[block.id.signal];
    const int columns = signal.columns, run_samples = white_.size() / kRuns - 1;
    const double part_samples = samples_per_part(setup_, signal);
    // In cells. Each run starts one phase later than the last, so each edge visits all phases.
    const size_t run_cells = run_samples * kPhases + 1;
    size_t start = random_() % (white_.size() * kPhases);
    for (int symbol = 0; symbol < 2; ++symbol, start += kPhases * run_cells) {
        const Run run = choose_run(replica, (run_samples - columns) / part_samples);
        // Without a random sign, satellites would share the noise at multiples of the chip rate. In
        // real samples their different Dopplers decorrelate it.
        const float sign = coin() ? 1 : -1;
        for (int entry = run.first; entry < run.last; ++entry) {
            const int falls = replica.kind(entry), group = 2 * symbol + falls;
            if (falls == replica.spare_kind()) continue;
            const float gain = sign * std::sqrt(block.counts[group * kPhases] / run.edges[falls]);
            const float quadrature_gain = falls ? -gain : gain;
            const double parts = replica.at_parts(entry) - replica.at_parts(run.first);
            size_t cell = start + std::lround(parts * part_samples * kPhases);
            for (int k = 0; k < kPhases; ++k, cell += run_cells) {
                const size_t first = cell / kPhases % white_.size(), phase = cell % kPhases;
                float* const sums = &block.sums[(group * kPhases + phase) * columns];
                float* const quadrature = &block.quadrature_sums[phase * columns];
                for (int n = 0; n < columns; ++n) sums[n] += gain * re_[first + n];
                for (int n = 0; n < columns; ++n) quadrature[n] += quadrature_gain * im_[first + n];
            }
        }
    }
}

}  // namespace cdosqm::sim
