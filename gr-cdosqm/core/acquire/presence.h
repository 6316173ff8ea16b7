// When in a snapshot a signal is where its replica is. Lost samples move it elsewhere.
#pragma once

#include <optional>

#include "core/acquire/pieces.h"

namespace cdosqm {

struct Presence {
    double from_s = 0, until_s = 0;  // after the snapshot's first sample; infinite at its end
    double power = 0;                // of the mean sample
};

// Empty if the signal is there throughout. `noise` is the noise power of one sample.
std::optional<Presence> find_presence(const std::vector<Piece>& pieces, const Snapshot& snapshot,
                                      double noise, double rate_hz);

}  // namespace cdosqm
