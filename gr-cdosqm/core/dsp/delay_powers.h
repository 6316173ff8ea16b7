// The search's inner loop: the power at every code delay, from the spectra of samples and code.
//
// It is an FFT in 16-bit integers, which FFTW does not have, with the product before it and the
// squares after it in the same passes. Its rounding noise is 39 dB or more under the samples' own
// up to 16384 cells, and its results are the same on every instruction set.
#pragma once

#include <complex>
#include <cstdint>

#include "core/dsp/aligned.h"

namespace cdosqm {

// The transform is cut into so many interleaved ones, one for each lane of a vector.
constexpr int kLanes = 16;
constexpr int kFewestDelayCells = kLanes * kLanes;

struct alignas(64) FixedLanes {
    int16_t re[kLanes], im[kLanes];
};

// In the order in which the transform reads it.
struct SampleSpectrum {
    // The scale that fits spectra with up to this mean power.
    static float scale_for(double mean_power);

    SampleSpectrum() = default;
    SampleSpectrum(const std::complex<float>* bins, int cells, float scale);

    Aligned<FixedLanes> groups;
};

// Any `cells` consecutive bins of it can be used, which is how Doppler is searched.
struct CodeSpectrum {
    static float scale_for(double mean_power);

    CodeSpectrum(const std::complex<float>* bins, int cells, int spare_bins, float scale);

    int pitch;  // of its kLanes rows, which overlap by the spare bins
    Aligned<int16_t> re, im;
};

struct PowerSummary {
    float sum, highest;
    int cell;  // the first that is highest
};
PowerSummary summarise(const float* powers, int cells);

// One for each thread.
class DelayPowers {
public:
    struct Tables;

    // A power of two, from kFewestDelayCells.
    explicit DelayPowers(int cells);

    // Adds |DFT(samples[k] code[first_bin + k])|^2 to `powers`, and to `also` unless that is null.
    void add(const SampleSpectrum& samples, const CodeSpectrum& code, int first_bin, float* powers,
             float* also);

private:
    const Tables& tables_;
    Aligned<FixedLanes> work_;
};

// What the vector code needs of this file.
struct DelayPowers::Tables {
    explicit Tables(int cells);

    // Twice the same 16-bit number, which a processor can spread over a vector as it loads it.
    struct Twiddle {
        int32_t re, im;
    };

    // Rows that are a power of two apart would share a cache set.
    static constexpr int kUnpaddedRows = 64;
    static size_t place(size_t row) { return row + row / kUnpaddedRows; }

    int cells, rows;
    int first_radix;             // 2 or 4
    Aligned<FixedLanes> across;  // the twiddles between the transform across lanes and the rest
    Aligned<Twiddle> sixteenths, along;
    Aligned<ptrdiff_t> offsets_bytes;  // of the rows, in bit-reversed order
};

}  // namespace cdosqm
