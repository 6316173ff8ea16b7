// FFTW, with plans that are shared between threads and the same in every run.
#pragma once

#include <complex>

#include "core/dsp/aligned.h"

namespace cdosqm {

using Spectrum = Aligned<std::complex<float>>;

// The forward transform, not normalised. `out` is resized to match `in`.
void fft(const Spectrum& in, Spectrum& out);

}  // namespace cdosqm
