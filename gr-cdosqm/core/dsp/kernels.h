// The hot loops. Each exists as a plain scalar reference and as vector code chosen at run time.
#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <vector>

namespace cdosqm {

// Kernels may read and write up to this many elements past the end of any array.
constexpr int kSlack = 64;
// Edge times are sorted into this many phases of the sample interval.
constexpr int kPhases = 32;
// Float samples of this magnitude or more count as not finite: their squares would overflow.
constexpr float kLargestSample = 1e15f;

enum class SampleType { cf32, ci16, ci8, rf32, ri16, ri8 };

constexpr bool is_real(SampleType type) {
    return type >= SampleType::rf32;
}

constexpr int sample_bytes(SampleType type) {
    constexpr int bytes[] = {8, 4, 2, 4, 2, 1};
    return bytes[static_cast<int>(type)];
}

// Real and imaginary parts in separate arrays.
struct Planes {
    float* re;
    float* im;
};

struct Moments {
    std::complex<float> sum;
    float energy = 0;
};

// (level + slope m) exp(2 pi j m cycles_per_sample), with m counted from the middle of the samples.
struct Sinusoid {
    std::complex<double> level, slope;
    double cycles_per_sample = 0;
};

// Consecutive replica edges, placed among the samples of one chunk.
struct EdgeRun {
    const float* at_parts;  // edge times within the code period
    const float* level;     // of the replica after each edge
    const int32_t* kind;    // selects the group of rows that each edge adds to
    int count;
    float first_index;  // time of the first edge, as a fractional array index
    float samples_per_part;
    float carrier_cycles;  // at array index 0
    float cycles_per_sample;
};

// Sums of the samples about edges, as [kind][phase][column].
struct EdgeRows {
    float* sums;
    float* quadrature_sums;
    float* counts;  // [kind][phase]
    int columns;    // 8, or a multiple of 16
    int before;     // column of the last sample ahead of the edge
};

struct Kernels {
    // Gives (I - dc.real, q_sign * Q - dc.imag). Returns whether all samples were finite;
    // the others become zero.
    bool (*convert)(SampleType type, const uint8_t* raw, int count, float q_sign,
                    std::complex<float> dc, Planes out);
    Moments (*moments)(Planes samples, int count);
    // Multiplies sample n by exp(-2 pi j (cycles + n * cycles_per_sample)).
    void (*mix)(Planes samples, int count, double cycles, double cycles_per_sample);
    // sums[n] is the sum of the samples before n, for n up to and including `count`.
    void (*running_sum)(Planes samples, int count, std::complex<float>* sums);
    // The real part of sum(x[n] * conj(x[n + lag])) over n < count, a multiple of 64.
    void (*autocorrelate)(Planes samples, int count, int lags, float* out);
    // The correlation over samples first <= n < last, from their running sums. The run's
    // `count` stretches of constant level need `count + 1` edge times.
    std::complex<float> (*correlate)(const std::complex<float>* sums, int first, int last,
                                     const EdgeRun& run);
    // Adds the samples about each edge, times `scale`, to that edge's rows.
    void (*fold)(Planes samples, float scale, const EdgeRun& run, const EdgeRows& rows);
    // The samples' inner products with a sinusoid of unit level, and with one of unit slope. The
    // samples past `count` must be zero.
    Sinusoid (*project)(Planes samples, int count, double cycles_per_sample);
    void (*subtract)(Planes samples, int count, const Sinusoid& sinusoid);
};

const Kernels& scalar_kernels();
const Kernels& vector_kernels();

// The instruction sets this processor offers, best first.
std::vector<std::string> instruction_sets();
// For tests: makes vector_kernels() use one of them, or the best again if `name` is empty.
void choose_instruction_set(const std::string& name);

}  // namespace cdosqm
