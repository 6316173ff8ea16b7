#include "core/sim/epochs/epoch_simulator.h"

#include <cmath>
#include <stdexcept>

#include "core/monitor/accumulator.h"
#include "core/rounding.h"
#include "core/track/track_records.h"

namespace cdosqm::sim {

EpochSimulator::EpochSimulator(TrackerConfig config, double integration_s,
                               std::vector<EdgeCurves> satellites, uint64_t seed)
    : config_(std::move(config)),
      setup_(setup_of(config_)),
      accumulator_(make_accumulator(integration_s, {})),
      noise_(setup_, seed),
      meter_(config_) {
    for (const SignalSetup& signal : setup_.signals) {
        if (signal.depths > 1) throw std::invalid_argument("bins so wide need samples");
    }
    for (EdgeCurves& curves : satellites)
        channels_.emplace_back(config_, setup_, std::move(curves));
}

// The noise meter's time constants are in blocks of the default length, so it is fed once for each
// of those that a simulated block spans.
void EpochSimulator::measure_noise(Tick& tick) {
    Chunk chunk;
    chunk.autocorrelation = noise_.autocorrelation(meter_.lags());
    for (double left = config_.block_s / TrackerConfig().block_s; left > kRoundingSlack; --left) {
        meter_.add(chunk);
        tick.noise_autocorrelation = meter_.finish_block();
    }
    tick.bandwidth_hz = meter_.bandwidth_hz();
}

void EpochSimulator::add_block(const std::vector<double>& spectrum,
                               const std::vector<Reception>& receptions, Bytes& out) {
    Packets packets;
    if (blocks_ == 0) packets.push_back(setup_);
    Tick tick;
    tick.index = blocks_++;
    const double end_s = tick.end_s = std::round(blocks_ * config_.block_s * 1e9) / 1e9;
    noise_.set_spectrum(spectrum);
    noise_.draw();
    measure_noise(tick);
    std::vector<std::string> tracked;
    for (size_t k = 0; k < channels_.size(); ++k) {
        auto block =
            channels_[k].track(receptions.at(k), tick.index * config_.block_s, noise_, packets);
        if (!block) continue;
        tracked.push_back(satellite_name(config_, block->id));
        tick.blocks.push_back(std::move(*block));
    }
    packets.push_back(std::move(tick));
    if (end_s >= next_heartbeat_s_ - kRoundingSlack) {
        next_heartbeat_s_ = std::floor(end_s + kRoundingSlack) + 1;
        packets.push_back(heartbeat_record(config_, end_s, 0, tracked, meter_.bandwidth_hz(), 0));
    }
    for (Packet& packet : packets) accumulator_->push(std::move(packet), out);
}

void EpochSimulator::finish(Bytes& out) {
    accumulator_->finish(out);
    encode(End{}, out);
}

}  // namespace cdosqm::sim
