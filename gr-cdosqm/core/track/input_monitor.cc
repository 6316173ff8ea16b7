#include "core/track/input_monitor.h"

#include <cmath>
#include <utility>

namespace cdosqm {
namespace {

constexpr double kLeastLevelStepDb = 2.5;  // so that a step of 3 dB is reported
constexpr int kLevelStepBlocks = 5;        // shorter ones are pulses
// The usual power follows only slow drift. What the notches leave is needed only for sudden rises.
constexpr int kLevelMemoryBlocks = 1000, kLeftMemoryBlocks = 30;
constexpr double kRepeatS = 10;  // so that a lasting condition does not flood the records
// Clipping lasts, so a few samples of one block in so many are enough.
constexpr int kProbeSamples = 2048, kProbeBlocks = 10;
constexpr double kMostClippedShare = 0.02;  // Gaussian noise, with full scale at 2.3 sigma
constexpr int kCoarseLevels = 16;           // a converter with no more is meant to reach its ends

}  // namespace

bool InputMonitor::Condition::is_due(bool holds, double t_s) {
    if (!holds || t_s - reported_s < kRepeatS) return false;
    reported_s = t_s;
    return true;
}

void InputMonitor::add(const Chunk& chunk) {
    all_finite_ &= chunk.moments.all_finite;
    had_silence_ |= chunk.scale == 0 && chunk.moments.all_finite;
    if (chunk.scale == 0) return;
    energy_ += chunk.moments.energy;
    samples_ += chunk.count;
    highest_left_ = std::max<double>(highest_left_, 1 / (chunk.scale * chunk.scale));
}

void InputMonitor::finish_block(const SampleQueue& queue, int64_t start, double t_s, Packets& out) {
    if (not_finite_.is_due(!std::exchange(all_finite_, true), t_s)) {
        out.push_back(station_event("not_finite", t_s,
                                    "samples that are NaN or infinite were taken as zero"));
    }
    if (silence_.is_due(std::exchange(had_silence_, false), t_s)) {
        out.push_back(station_event("silence", t_s, "the samples are constant: the input is dead"));
    }
    if (blocks_++ % kProbeBlocks == 0) {
        if (const double share = clipped_share(queue, start);
            clipping_.is_due(share > kMostClippedShare, t_s)) {
            out.push_back(station_event("clipping", t_s, "the converter clips: lower the gain")
                              .set("share", std::round(share * 1e3) / 1e3));
        }
    }
    check_level(t_s, out);
}

// Full scale is not known for floats, or for 12 bits in 16. So the samples at the extremes count.
double InputMonitor::clipped_share(const SampleQueue& queue, int64_t start) const {
    Aligned<float> re(kProbeSamples + kSlack), im(re.size());
    Aligned<uint8_t> spare;
    vector_kernels().convert({config_.sample_type, queue.find(start, kProbeSamples, spare), 1, 0},
                             kProbeSamples, {re.data(), im.data()});
    re.resize(kProbeSamples);
    const auto [lowest, highest] = std::minmax_element(re.begin(), re.end());
    const double clipped =
        std::count(re.begin(), re.end(), *lowest) + std::count(re.begin(), re.end(), *highest);
    if (clipped <= kMostClippedShare * kProbeSamples) return 0;
    std::sort(re.begin(), re.end());
    return std::unique(re.begin(), re.end()) - re.begin() > kCoarseLevels ? clipped / kProbeSamples
                                                                          : 0;
}

void InputMonitor::check_level(double t_s, Packets& out) {
    ++blocks_since_rise_;
    if (samples_ == 0) return;
    const double power = std::exchange(energy_, 0) / std::exchange(samples_, 0);
    if (usual_power_ == 0) usual_power_ = power;
    const double step_db = 10 * std::log10(power / usual_power_);
    // A tone that leaves its notch changes only the power that is left after the notches.
    const double left = std::exchange(highest_left_, 0);
    if (usual_left_ == 0) usual_left_ = left;
    if (std::max(step_db, 10 * std::log10(left / usual_left_)) >= kLeastLevelStepDb)
        blocks_since_rise_ = 0;
    usual_left_ *= std::pow(left / usual_left_, 1.0 / kLeftMemoryBlocks);
    if (std::abs(step_db) < kLeastLevelStepDb) {
        blocks_off_ = 0;
        usual_power_ += (power - usual_power_) / kLevelMemoryBlocks;
    } else if (++blocks_off_ == kLevelStepBlocks) {
        out.push_back(station_event("level", t_s,
                                    "the input power stepped: a change of gain, or interference")
                          .set("change_db", std::round(step_db * 10) / 10));
        blocks_off_ = 0;
        usual_power_ = power;
    }
}

}  // namespace cdosqm
