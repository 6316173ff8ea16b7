// Takes tones out of a chunk, by fitting each one's level and slope to that chunk alone. So it
// keeps no state, follows a tone's fading and phase noise, and can only lessen the noise.
#pragma once

#include <vector>

#include "core/dsp/kernels.h"

namespace cdosqm {

// Each tone costs two of the chunk's dimensions, so its notch is this many over its duration wide.
constexpr double kNotchWidthCycles = 2;

// Returns what was subtracted. The samples past `count` must be zero, and are spoilt.
std::vector<Sinusoid> excise(const Kernels& kernels, Planes samples, int count,
                             const std::vector<double>& cycles_per_sample);

}  // namespace cdosqm
