#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/dsp/kernels.h"

namespace cdosqm {
namespace {

std::complex<double> wipe_off(double cycles) {
    return std::polar(1.0, -2 * M_PI * cycles);
}

template <typename T>
bool convert_from(const uint8_t* raw, int count, bool real, float q_sign, std::complex<float> dc,
                  Planes out) {
    const int parts = real ? 1 : 2;
    bool all_finite = true;
    for (int n = 0; n < count; ++n) {
        T value[2] = {0, 0};
        std::memcpy(value, raw + sizeof(T) * parts * n, sizeof(T) * parts);
        const float i = value[0];
        const float q = value[1];
        const bool finite = std::abs(i) < kLargestSample && std::abs(q) < kLargestSample;
        out.re[n] = finite ? i - dc.real() : 0;
        out.im[n] = finite ? q_sign * q - dc.imag() : 0;
        all_finite &= finite;
    }
    return all_finite;
}

bool convert(SampleType type, const uint8_t* raw, int count, float q_sign, std::complex<float> dc,
             Planes out) {
    const bool real = is_real(type);
    switch (sample_bytes(type) / (real ? 1 : 2)) {
        case 1:
            return convert_from<int8_t>(raw, count, real, q_sign, dc, out);
        case 2:
            return convert_from<int16_t>(raw, count, real, q_sign, dc, out);
        default:
            return convert_from<float>(raw, count, real, q_sign, dc, out);
    }
}

Moments moments(Planes samples, int count) {
    std::complex<double> sum;
    double energy = 0;
    for (int n = 0; n < count; ++n) {
        const std::complex<double> x(samples.re[n], samples.im[n]);
        sum += x;
        energy += std::norm(x);
    }
    return {std::complex<float>(sum), static_cast<float>(energy)};
}

void mix(Planes samples, int count, double cycles, double cycles_per_sample) {
    for (int n = 0; n < count; ++n) {
        const auto x = std::complex<double>(samples.re[n], samples.im[n]) *
                       wipe_off(cycles + n * cycles_per_sample);
        samples.re[n] = x.real();
        samples.im[n] = x.imag();
    }
}

void running_sum(Planes samples, int count, std::complex<float>* sums) {
    std::complex<double> sum = sums[0] = 0;
    for (int n = 0; n < count; ++n)
        sums[n + 1] = sum += std::complex<double>(samples.re[n], samples.im[n]);
}

void autocorrelate(Planes samples, int count, int lags, float* out) {
    for (int lag = 0; lag < lags; ++lag) {
        double sum = 0;
        for (int n = 0; n < count; ++n) {
            sum += samples.re[n] * samples.re[n + lag] + samples.im[n] * samples.im[n + lag];
        }
        out[lag] = sum;
    }
}

float edge_index(const EdgeRun& run, int edge) {
    return std::fma(run.at_parts[edge] - run.at_parts[0], run.samples_per_part, run.first_index);
}

std::complex<float> correlate(const std::complex<float>* sums, int first, int last,
                              const EdgeRun& run) {
    const auto sample_after = [&](int edge) {
        return std::clamp(static_cast<int>(std::floor(edge_index(run, edge))) + 1, first, last);
    };
    std::complex<double> total;
    for (int edge = 0; edge < run.count; ++edge) {
        const int from = sample_after(edge);
        const int to = sample_after(edge + 1);
        const std::complex<double> stretch = sums[to] - sums[from];
        const double middle = 0.5 * (from + to - 1);
        total += stretch * static_cast<double>(run.level[edge]) *
                 wipe_off(run.carrier_cycles + middle * run.cycles_per_sample);
    }
    return std::complex<float>(total);
}

void fold(Planes samples, float scale, const EdgeRun& run, const EdgeRows& rows) {
    for (int edge = 0; edge < run.count; ++edge) {
        const float index = edge_index(run, edge);
        const int whole = static_cast<int>(index);
        const int row = run.kind[edge] * kPhases + static_cast<int>((index - whole) * kPhases);
        const auto carrier = wipe_off(run.carrier_cycles + index * run.cycles_per_sample);
        for (int column = 0; column < rows.columns; ++column) {
            const int n = whole - rows.before + column;
            const auto sample = std::complex<double>(samples.re[n], samples.im[n]) * carrier;
            rows.sums[row * rows.columns + column] += scale * sample.real();
            rows.quadrature_sums[row * rows.columns + column] += scale * sample.imag();
        }
        rows.counts[row] += 1;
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
    static const Kernels kernels{convert,   moments, mix,     running_sum, autocorrelate,
                                 correlate, fold,    project, subtract};
    return kernels;
}

}  // namespace cdosqm
