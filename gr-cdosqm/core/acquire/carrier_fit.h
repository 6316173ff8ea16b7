// Fits a carrier to a snapshot's correlations, with an unknown sign in each code period.
#pragma once

#include <vector>

#include "core/acquire/pieces.h"

namespace cdosqm {

struct CarrierFit {
    double offset_hz = 0;  // from the one that the pieces were correlated with
    double cycles = 0;
    double energy = 0;  // in phase, summed over periods, per sample of each
    std::vector<int> signs;
};

// The phase and the signs at one frequency. The pieces' period numbers are under `periods`.
CarrierFit fit_carrier(const std::vector<Piece>& pieces, int periods, double offset_hz);
// The offset with the most energy, up to about `reach_hz` to either side.
double find_carrier_hz(const std::vector<Piece>& pieces, double duration_s, double reach_hz);

}  // namespace cdosqm
