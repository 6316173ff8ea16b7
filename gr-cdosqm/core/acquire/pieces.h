// Correlates a snapshot with a replica, in pieces that can be combined for any nearby carrier.
#pragma once

#include <vector>

#include "core/acquire/snapshot.h"
#include "core/baseband/replica.h"

namespace cdosqm {

struct Piece {
    // Short enough that a Doppler error of 1 kHz costs next to nothing within one.
    static constexpr double kDurationS = 0.125e-3;

    std::complex<double> sum;
    double middle_s, samples;
    int period;  // of the code; no piece spans two
    int slice;   // of about 1 ms, counted on through the periods
};

// The pieces for each alignment, made while each chunk is in the cache. Alignments count from the
// snapshot's first sample, and their periods must not start after that.
std::vector<std::vector<Piece>> correlate_pieces(const TrackerConfig& config,
                                                 const SignalConfig& signal, const Replica& replica,
                                                 const Snapshot& snapshot,
                                                 const std::vector<Alignment>& alignments);

}  // namespace cdosqm
