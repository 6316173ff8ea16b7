#pragma once

#include <cstdint>

#include "core/sim/config.h"
#include "core/sim/kernels.h"

namespace cdosqm::sim {

double value_at(const Polyline& points, double t);

// The carrier over the chunk that starts at sample `first`.
Phasor phasor_at(const Carrier& carrier, int64_t first, double rate_hz);

// Adds amplitude x carrier x (samples + levels) to (re, im) while the carrier is on. Fades are
// taken at the middle of the chunk. `samples` may be overwritten.
void modulate(const Carrier& carrier, double amplitude, int64_t first, double rate_hz,
              float* samples, const float* levels, float* re, float* im);

}  // namespace cdosqm::sim
