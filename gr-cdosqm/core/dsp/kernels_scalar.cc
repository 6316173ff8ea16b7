#include <algorithm>
#include <cmath>
#include <cstring>
#include <optional>
#include <utility>

#include "core/dsp/kernels.h"

namespace cdosqm {
namespace {

std::complex<double> wipe_off(double cycles) {
    return std::polar(1.0, -2 * M_PI * cycles);
}

template <typename T>
std::optional<std::complex<float>> read_as(const Raw& raw, int n) {
    const int parts = is_real(raw.type) ? 1 : 2;
    T value[2] = {0, 0};
    std::memcpy(value, raw.bytes + sizeof(T) * parts * n, sizeof(T) * parts);
    const float i = value[0];
    const float q = value[1];
    if (!(std::abs(i) < kLargestSample && std::abs(q) < kLargestSample)) return {};
    return std::complex(i, raw.q_sign * q) - raw.dc;
}

// Empty if it is not finite.
std::optional<std::complex<float>> read(const Source& samples, int n) {
    if (const auto* planes = std::get_if<Planes>(&samples)) return {{planes->re[n], planes->im[n]}};
    const Raw& raw = std::get<Raw>(samples);
    switch (sample_bytes(raw.type) / (is_real(raw.type) ? 1 : 2)) {
        case 1:
            return read_as<int8_t>(raw, n);
        case 2:
            return read_as<int16_t>(raw, n);
        default:
            return read_as<float>(raw, n);
    }
}

template <typename Pair>
std::complex<double> widened(Pair steps) {
    return std::complex<double>(steps.re, steps.im);
}

void convert(const Raw& samples, int count, Planes out) {
    for (int n = 0; n < count; ++n) {
        const auto x = read(samples, n).value_or(0);
        out.re[n] = x.real();
        out.im[n] = x.imag();
    }
}

Moments moments(const Source& samples, int count) {
    std::complex<double> sum;
    double energy = 0, peak_power = 0;
    bool all_finite = true;
    for (int n = 0; n < count; ++n) {
        const auto sample = read(samples, n);
        const std::complex<double> x = sample.value_or(0);
        sum += x;
        energy += std::norm(x);
        peak_power = std::max(peak_power, std::norm(x));
        all_finite &= sample.has_value();
    }
    return {std::complex<float>(sum), static_cast<float>(energy), static_cast<float>(peak_power),
            all_finite};
}

void quantise(const Source& samples, int count, const Mixer& mixer, Steps* out, StepSum* sums) {
    const auto to_steps = [&](double x) -> int16_t {
        return std::nearbyint(std::clamp<double>(x * mixer.scale, -kMostSteps, kMostSteps));
    };
    StepSum sum{};
    for (int n = 0; n < count; ++n) {
        const auto x = std::complex<double>(read(samples, n).value_or(0)) *
                       wipe_off(mixer.cycles + n * mixer.cycles_per_sample);
        out[n] = {to_steps(x.real()), to_steps(x.imag())};
        sums[n] = sum = {sum.re + out[n].re, sum.im + out[n].im};
    }
}

void autocorrelate(const Steps* samples, int count, int lags, float* out) {
    for (int lag = 0; lag < lags; ++lag) {
        double sum = 0;
        for (int n = 0; n < count; ++n)
            sum += (widened(samples[n]) * std::conj(widened(samples[n + lag]))).real();
        out[lag] = sum;
    }
}

float edge_index(const EdgeRun& run, int edge) {
    return std::fma(run.at_parts[edge] - run.at_parts[0], run.samples_per_part, run.first_index);
}

std::complex<float> correlate(const StepSum* sums, int first, int last, const EdgeRun& run) {
    const auto sample_after = [&](int edge) {
        return std::clamp(static_cast<int>(std::floor(edge_index(run, edge))) + 1, first, last);
    };
    std::complex<double> total;
    for (int edge = 0; edge < run.count; ++edge) {
        const int from = sample_after(edge);
        const int to = sample_after(edge + 1);
        const auto stretch = widened(sums[to]) - widened(sums[from]);
        const double middle = 0.5 * (from + to - 1);
        total += stretch * static_cast<double>(run.level[edge]) *
                 wipe_off(run.carrier_cycles + middle * run.cycles_per_sample);
    }
    return std::complex<float>(total);
}

void fold(const Steps* samples, float scale, const EdgeRun& run, const EdgeRows& rows) {
    for (int edge = 0; edge < run.count; ++edge) {
        const float index = edge_index(run, edge);
        const int whole = static_cast<int>(index);
        const int row = run.kind[edge] * kPhases + static_cast<int>((index - whole) * kPhases);
        const auto carrier = wipe_off(run.carrier_cycles + index * run.cycles_per_sample);
        for (int column = 0; column < rows.columns; ++column) {
            const auto sample = widened(samples[whole - rows.before + column]) * carrier;
            rows.sums[2 * (row * rows.columns + column)] += scale * sample.real();
            rows.sums[2 * (row * rows.columns + column) + 1] += scale * sample.imag();
        }
        rows.counts[row] += 1;
    }
}

void drain(float* sums, int cells, Planes to, std::complex<float> signs) {
    for (int cell = 0; cell < cells; ++cell) {
        to.re[cell] += signs.real() * std::exchange(sums[2 * cell], 0);
        to.im[cell] += signs.imag() * std::exchange(sums[2 * cell + 1], 0);
    }
}

Sinusoid project(Planes samples, int count, double cycles_per_sample) {
    Sinusoid sums{0, 0, cycles_per_sample};
    for (int n = 0; n < count; ++n) {
        const double m = n - (count - 1) / 2.0;
        const auto x =
            std::complex<double>(samples.re[n], samples.im[n]) * wipe_off(m * cycles_per_sample);
        sums.level += x;
        sums.slope += m * x;
    }
    return sums;
}

void subtract(Planes samples, int count, const Sinusoid& sinusoid) {
    for (int n = 0; n < count; ++n) {
        const double m = n - (count - 1) / 2.0;
        const auto x =
            (sinusoid.level + m * sinusoid.slope) * wipe_off(-m * sinusoid.cycles_per_sample);
        samples.re[n] -= x.real();
        samples.im[n] -= x.imag();
    }
}

}  // namespace

const Kernels& scalar_kernels() {
    static const Kernels kernels{convert, moments, quantise, autocorrelate, correlate,
                                 fold,    drain,   project,  subtract};
    return kernels;
}

}  // namespace cdosqm
