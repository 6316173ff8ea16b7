// The hot loops. Each exists as a plain scalar reference and as vector code chosen at run time.
#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <variant>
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

// Samples as they came. Kernels read them as (I - dc.real, q_sign * Q - dc.imag), or as zero if
// they are not finite.
struct Raw {
    SampleType type;
    const uint8_t* bytes;
    float q_sign;
    std::complex<float> dc;
};

// Real and imaginary parts in separate arrays.
struct Planes {
    float* re;
    float* im;
};

using Source = std::variant<Raw, Planes>;

// Tracking reads samples as 16-bit integers, which halves what it fetches for each edge. They are
// limited so that any 16 of them add up in 16 bits.
constexpr int kMostSteps = 2047;
constexpr int kMostAutocorrelated = 1024;  // samples; more could overflow four 32-bit lanes
struct Steps {
    int16_t re, im;
};
struct StepSum {
    int32_t re, im;
};

struct Moments {
    std::complex<float> sum;
    float energy = 0, peak_power = 0;
    bool all_finite = true;
};

// scale * exp(-2 pi j (cycles + n * cycles_per_sample)), for sample n.
struct Mixer {
    float scale;
    double cycles, cycles_per_sample;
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

// Sums of the samples about edges, as [kind][phase][column][in phase, in quadrature].
constexpr int kColumnStep = 8;  // fills the longest vector
struct EdgeRows {
    float* sums;
    float* counts;  // [kind][phase]
    int columns;    // a multiple of kColumnStep
    int before;     // column of the last sample ahead of the edge
};

struct Kernels {
    void (*convert)(const Raw& samples, int count, Planes out);
    Moments (*moments)(const Source& samples, int count);
    // Mixes the samples and rounds them. sums[n] is the sum of out[0] to out[n].
    void (*quantise)(const Source& samples, int count, const Mixer& mixer, Steps* out,
                     StepSum* sums);
    // The real part of sum(x[n] * conj(x[n + lag])) over n < count, a multiple of 64 and at most
    // kMostAutocorrelated.
    void (*autocorrelate)(const Steps* samples, int count, int lags, float* out);
    // The correlation over samples first <= n < last. sums[n] is the sum of those before n. The
    // run's `count` stretches of constant level need `count + 1` edge times.
    std::complex<float> (*correlate)(const StepSum* sums, int first, int last, const EdgeRun& run);
    // Adds the samples about each edge, times `scale`, to that edge's rows.
    void (*fold)(const Steps* samples, float scale, const EdgeRun& run, const EdgeRows& rows);
    // Adds whole rows' I and Q sums to `to`, times the two parts of `signs`, and clears the sums.
    void (*drain)(float* sums, int cells, Planes to, std::complex<float> signs);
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
