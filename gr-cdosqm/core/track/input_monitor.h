// Reports what is wrong with the samples themselves.
#pragma once

#include <cmath>

#include "core/baseband/chunk.h"
#include "core/baseband/config.h"
#include "core/baseband/sample_queue.h"

namespace cdosqm {

class InputMonitor {
public:
    explicit InputMonitor(const TrackerConfig& config) : config_(config) {}

    void add(const Chunk& chunk);
    // The block began at sample `start`.
    void finish_block(const SampleQueue& queue, int64_t start, double t_s, Packets& out);

    // Whether the input has just become louder, as it does under interference.
    bool power_rose() const { return blocks_since_rise_ < kRecentRiseBlocks; }

private:
    // A loss of lock may follow a rise by this long, since the lock detector averages.
    static constexpr int64_t kRecentRiseBlocks = 30;

    // A condition that lasts is reported again from time to time.
    struct Condition {
        double reported_s = -INFINITY;
        bool is_due(bool holds, double t_s);
    };

    double clipped_share(const SampleQueue& queue, int64_t start) const;
    void check_level(double t_s, Packets& out);

    const TrackerConfig& config_;
    double energy_ = 0, samples_ = 0, usual_power_ = 0;
    double highest_left_ = 0, usual_left_ = 0;  // a chunk's power without its tones
    bool had_silence_ = false, all_finite_ = true;
    int64_t blocks_ = 0, blocks_since_rise_ = kRecentRiseBlocks;
    int blocks_off_ = 0;
    Condition silence_, not_finite_, clipping_;
};

}  // namespace cdosqm
