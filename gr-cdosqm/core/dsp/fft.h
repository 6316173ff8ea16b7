// FFTW, with plans that are shared between threads and the same in every run.
#pragma once

#include <complex>
#include <mutex>

#include "core/dsp/aligned.h"

namespace cdosqm {

using Spectrum = Aligned<std::complex<float>>;

// The forward transform, not normalised. `out` is resized to match `in`.
void fft(const Spectrum& in, Spectrum& out);
// The same between arrays that start on a cache line.
void fft(const std::complex<float>* in, size_t size, std::complex<float>* out);

// FFTW's planner is not thread safe, so all who use it in a process must take one mutex.
void share_fft_planner(std::mutex& mutex);

}  // namespace cdosqm
