// A digital fault puts a pulse on every other edge, and so lines at multiples of the chip rate.
// They look like tones, and taking them out would take a part of the fault with them.
#pragma once

#include <cmath>
#include <optional>

namespace cdosqm {

struct ChipLines {
    double doppler_hz, chip_rate_hz;  // as received
    double rate_hz;                   // by which they alias
    double reach_hz;                  // from the carrier

    double offset_hz(int harmonic) const { return doppler_hz + harmonic * chip_rate_hz; }

    // The lowest harmonic that lies so near.
    std::optional<int> near(double at_hz, double tolerance_hz) const {
        for (int size = 0; size * chip_rate_hz <= reach_hz; ++size) {
            for (const int harmonic : {size, -size}) {
                if (std::abs(std::remainder(at_hz - offset_hz(harmonic), rate_hz)) < tolerance_hz)
                    return harmonic;
            }
        }
        return {};
    }
};

}  // namespace cdosqm
