// A lag behind the data widens every high level, whatever the code and the symbols are. So it adds
// a comb of unmodulated lines, which any satellite at the same Doppler takes for a lag of its own.
#pragma once

#include "core/model/shape.h"
#include "core/packets.h"

namespace cdosqm {

struct Comb {
    double doppler_hz, averaged_s;
    double signal_amplitude;  // the root of C/N0
    double height;            // of the asymmetry as sent, at the edge, and in those units
};

Comb comb_of(const SatelliteMetrics& metrics, const Shape& shape, const Bins& bins);

// What the others' combs may add to this one's asymmetry as sent (D18).
Matrix crosstalk_covariance(const Comb& own, const std::vector<Comb>& all, int bins);

// The share of the crosstalk that unbalanced symbols leave when edges are sorted by the code.
double symbol_imbalance(const SatelliteCdos& cdos);

}  // namespace cdosqm
