// The stretch of signal that a search works on.
#pragma once

#include <vector>

#include "core/track/baseband.h"

namespace cdosqm {

struct Snapshot {
    // Long enough to find and measure a satellite at 33 dB-Hz.
    static constexpr double kDurationS = 0.04;
    // Short enough that a Doppler error of 1 kHz costs next to nothing within a piece.
    static constexpr double kPieceS = 0.125e-3;

    int64_t first = 0, count = 0;
    double clock_offset_hz = 0;
    std::vector<Chunk> pieces;

    // Takes up to kDurationS from `from`, as far as the queue goes.
    void take(const TrackerConfig& config, const Baseband& baseband, const SampleQueue& queue,
              int64_t from) {
        first = from;
        count = std::min<int64_t>(std::llround(kDurationS * config.rate_hz), queue.end() - from);
        clock_offset_hz = baseband.clock_offset_hz();
        const int64_t total = std::max(1LL, std::llround(count / (kPieceS * config.rate_hz)));
        pieces.resize(total);
        for (int64_t k = 0; k < total; ++k) {
            const int64_t start = count * k / total;
            baseband.prepare(queue, first + start, count * (k + 1) / total - start, 0, 0,
                             pieces[k]);
        }
    }
};

}  // namespace cdosqm
