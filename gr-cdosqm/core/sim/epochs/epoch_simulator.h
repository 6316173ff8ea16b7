// Stands in for samples and the tracker. What it draws goes through the real accumulator, and comes
// out as the packets that the smoother takes.
#pragma once

#include <deque>
#include <memory>

#include "core/sim/epochs/ideal_channel.h"
#include "core/stage.h"
#include "core/track/noise_meter.h"

namespace cdosqm::sim {

class EpochSimulator {
public:
    // A block must be at most a tenth of an epoch: the accumulator measures the scatter of tenths.
    EpochSimulator(TrackerConfig config, double integration_s, std::vector<EdgeCurves> satellites,
                   uint64_t seed);
    EpochSimulator(const EpochSimulator&) = delete;

    // The next block. `spectrum` is as for RowNoise, and there is a reception for each satellite.
    void add_block(const std::vector<double>& spectrum, const std::vector<Reception>& receptions,
                   Bytes& out);
    void finish(Bytes& out);

private:
    void measure_noise(Tick& tick);

    const TrackerConfig config_;
    const Setup setup_;
    std::unique_ptr<Stage> accumulator_;
    RowNoise noise_;
    NoiseMeter meter_;
    std::deque<IdealChannel> channels_;
    int64_t blocks_ = 0;
    double next_heartbeat_s_ = 1;
};

}  // namespace cdosqm::sim
