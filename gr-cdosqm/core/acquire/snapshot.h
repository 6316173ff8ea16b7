// The stretch of signal that a search works on.
#pragma once

#include <vector>

#include "core/baseband/baseband.h"

namespace cdosqm {

struct Snapshot {
    // Long enough to find and measure a satellite at 33 dB-Hz.
    static constexpr double kDurationS = 0.04;

    int64_t first = 0, count = 0;
    double clock_offset_hz = 0;
    std::vector<Chunk> chunks;

    // Takes up to `duration_s` from `from`, as far as the queue goes.
    void take(const TrackerConfig& config, const Baseband& baseband, const SampleQueue& queue,
              int64_t from, double duration_s = kDurationS) {
        first = from;
        count = std::min<int64_t>(std::llround(duration_s * config.rate_hz), queue.end() - from);
        clock_offset_hz = baseband.clock_offset_hz();
        const int64_t total = std::max(1.0, std::ceil(count / (config.chunk_s() * config.rate_hz)));
        chunks.resize(total);
        for (int64_t k = 0; k < total; ++k) {
            const int64_t start = count * k / total;
            baseband.prepare(queue, first + start, count * (k + 1) / total - start, 0, 0,
                             chunks[k]);
        }
    }
};

}  // namespace cdosqm
