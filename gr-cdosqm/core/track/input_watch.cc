#include "core/track/input_watch.h"

#include <cmath>

namespace cdosqm {
namespace {

constexpr double kLeastLevelStepDb = 2.5;
constexpr int kLevelStepBlocks = 5;  // shorter ones are pulses

}  // namespace

void InputWatch::add(const Chunk& chunk) {
    if (chunk.scale == 0) return;
    energy_ += chunk.moments.energy;
    samples_ += chunk.count;
}

void InputWatch::finish_block(double t_s, Packets& out) {
    if (samples_ == 0) return;
    const double power = std::exchange(energy_, 0) / std::exchange(samples_, 0);
    if (usual_power_ == 0) usual_power_ = power;
    const double step_db = 10 * std::log10(power / usual_power_);
    if (std::abs(step_db) < kLeastLevelStepDb) {
        blocks_off_ = 0;
        usual_power_ += (power - usual_power_) / 1000;
    } else if (++blocks_off_ == kLevelStepBlocks) {
        out.push_back(station_event("level", t_s,
                                    "the input power stepped: a change of gain, or interference")
                          .set("change_db", std::round(step_db * 10) / 10));
        blocks_off_ = 0;
        usual_power_ = power;
    }
}

}  // namespace cdosqm
