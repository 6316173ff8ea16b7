#include "core/track/code_monitor.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

constexpr double kSpeedOfLightMS = 299792458;

// The means at both ends of a window are compared, once the loop has settled.
constexpr double kWindowS = 0.4, kMeanS = 0.1, kSettlingS = 0.1;
// The usual scatter of that change is a plain mean at first, and then an exponential one.
constexpr double kLearningS = 0.3, kMemoryS = 5;
constexpr double kLargestLearnedShare = 0.5;  // of the limit, so that a jump cannot raise it far
// Of the predicted noise and of the usual scatter. They are high because every block is a test.
constexpr double kNoiseSigmas = 8, kUsualSigmas = 6;
// An echo of amplitude a moves the code by up to a times half the width of an edge or the spacing.
constexpr double kHarmlessEchoAmplitude = 0.7, kEdgeWidthCycles = 1.4;
// A reflection that outlasts the direct signal is weaker than it.
constexpr double kLeastPowerRatio = 0.4;

constexpr size_t kGoodFixes = 6;  // the oldest is used, since a fade takes some blocks to show
constexpr double kLongestAbsenceS = 3;  // over which a code is extrapolated; its error grows
constexpr double kFoundFactor = 2;      // a search places a code less well than a loop does
// Allowed for in the Doppler during an absence: a fixed error, and that of the tuning.
constexpr double kLeastDriftHz = 50, kTuningSigmas = 3;
constexpr double kStrongCn0Hz = 5000;  // 37 dB-Hz, at which noise does not break a lock
// So many short tracks within so long make a satellite untrackable. Fewer may be chance.
constexpr size_t kLeastFailures = 3;
constexpr double kShortLifeS = 1.2, kFailuresWithinS = 5;
constexpr double kLeastFadeS = 0.1;  // a shorter shortfall of power is not taken for a blockage

}  // namespace

double CodeMonitor::least_jump_s(SatelliteId id) const {
    const SignalConfig& signal = config_.signals[id.signal];
    return kHarmlessEchoAmplitude / 2 *
           std::max(signal.spacing_chips / signal.chip_rate_hz, kEdgeWidthCycles / bandwidth_hz_);
}

bool CodeMonitor::has_peer_in_lock(SatelliteId id, const Channels& channels, double since_s) const {
    return std::any_of(channels.begin(), channels.end(), [&](const auto& other) {
        const auto track = tracks_.find(other->id());
        return !(other->id() == id) && !other->loss_reason() && track != tracks_.end() &&
               track->second.found_s <= since_s;
    });
}

std::optional<CodeMonitor::Change> CodeMonitor::add_reading(const Channel& channel, double t_s) {
    Track& track = tracks_.try_emplace(channel.id(), Track{t_s, 0, {}, {}, 0, 0, {}}).first->second;
    if (!channel.scores() || t_s < track.found_s + kSettlingS) return {};
    if (channel.scores()->faded_for_s == 0) track.good_fixes.push_back(channel.fix());
    track.has_faded |= channel.scores()->faded_for_s > kLeastFadeS;
    if (track.good_fixes.size() > kGoodFixes) track.good_fixes.pop_front();
    auto& readings = track.readings;
    readings.push_back(channel.code_reading());
    if (readings.size() <= std::round(kWindowS / config_.block_s)) return {};
    readings.pop_front();
    const int count = std::lround(kMeanS / config_.block_s);
    double delay_s = 0, variance = 0, power_before = 0, power_after = 0;
    for (int k = 0; k < count; ++k) {
        const CodeReading &before = readings[k], &after = readings.rbegin()[k];
        delay_s += after.delay_s - before.delay_s;
        variance += after.sigma_s * after.sigma_s + before.sigma_s * before.sigma_s;
        power_before += before.cn0_hz, power_after += after.cn0_hz;
    }
    return Change{channel.id(), delay_s / count, std::sqrt(variance) / count,
                  power_after / power_before};
}

// What the others share is the station's. Of two middle values, the nearer counts.
double CodeMonitor::common_delay_s(const Change& change, const std::vector<Change>& changes) {
    std::vector<double> others_s;
    for (const Change& other : changes) {
        if (&other != &change) others_s.push_back(other.delay_s);
    }
    std::sort(others_s.begin(), others_s.end());
    return std::clamp(change.delay_s, others_s[(others_s.size() - 1) / 2],
                      others_s[others_s.size() / 2]);
}

bool CodeMonitor::Track::learn(double jump_s, double limit_s, double block_s) {
    const double observed_s = ++changes * block_s;
    const bool is_known = observed_s >= kLearningS;
    const double learned_s =
        is_known ? std::min(std::abs(jump_s), kLargestLearnedShare * limit_s) : jump_s;
    usual_square_s2 +=
        (learned_s * learned_s - usual_square_s2) * block_s / (is_known ? kMemoryS : observed_s);
    return is_known;
}

std::optional<TrackingFault> CodeMonitor::test_change(const Change& change, double common_s,
                                                      double t_s) {
    Track& track = tracks_.at(change.id);
    const double jump_s = change.delay_s - common_s;
    const double limit_s = std::max({least_jump_s(change.id), kNoiseSigmas * change.sigma_s,
                                     kUsualSigmas * std::sqrt(track.usual_square_s2)});
    if (!track.learn(jump_s, limit_s, config_.block_s)) return {};
    const bool is_its_own = std::abs(change.delay_s) > std::abs(common_s);
    const bool has_jumped =
        std::abs(jump_s) > limit_s && is_its_own && change.power_ratio > kLeastPowerRatio;
    if (!has_jumped) return {};
    return TrackingFault{change.id, t_s, Reason::code_jump, std::abs(jump_s) / limit_s,
                         jump_s * kSpeedOfLightMS};
}

void CodeMonitor::update(const Channels& channels, double t_s, double bandwidth_hz, bool is_jammed,
                         Packets& out) {
    bandwidth_hz_ = bandwidth_hz;
    std::vector<Change> changes;
    for (const auto& channel : channels) {
        if (const auto change = add_reading(*channel, t_s)) changes.push_back(*change);
        if (channel->loss_reason() && !is_jammed) note_loss(*channel, channels, t_s);
    }
    if (changes.size() < 2) return;
    for (const Change& change : changes) {
        const auto fault = test_change(change, common_delay_s(change, changes), t_s);
        if (fault && !is_jammed) out.emplace_back(*fault);
    }
}

void CodeMonitor::note_loss(const Channel& channel, const Channels& channels, double t_s) {
    Track& track = tracks_.at(channel.id());
    track.was_short =
        t_s - track.found_s <= kShortLifeS && track.found_cn0_hz >= kStrongCn0Hz &&
        (channels.size() == 1 || has_peer_in_lock(channel.id(), channels, track.found_s));
}

std::optional<std::pair<double, double>> CodeMonitor::jump_and_limit_s(SatelliteId id,
                                                                       const Track& before,
                                                                       const Fix& fix,
                                                                       double t_s) const {
    if (before.good_fixes.size() < kGoodFixes) return {};
    const Fix& good = before.good_fixes.front();
    const double absent_s = t_s - good.origin / config_.rate_hz;
    if (absent_s > kLongestAbsenceS) return {};
    const SignalConfig& signal = config_.signals[id.signal];
    const double period =
        signal.parts() *
        signal.samples_per_part(config_.rate_hz, (fix.doppler_hz + good.doppler_hz) / 2);
    const double apart_samples =
        (fix.origin - good.origin) + fix.period_start_samples - good.period_start_samples;
    const double drift_hz = std::abs(fix.doppler_hz - good.doppler_hz) / 2 + kLeastDriftHz +
                            kTuningSigmas * config_.tuning_sigma_hz;
    return std::pair{std::remainder(apart_samples, period) / config_.rate_hz,
                     kFoundFactor * least_jump_s(id) + 1 / config_.rate_hz +
                         drift_hz / signal.carrier_hz * absent_s};
}

void CodeMonitor::found(SatelliteId id, const Fix& fix, const Channels& others, double t_s,
                        Packets& out) {
    Track& track = tracks_[id];
    const Track before = std::exchange(track, {t_s, fix.cn0_hz(), {}, {}, 0, 0, track.failures_s});
    const auto moved = jump_and_limit_s(id, before, fix, t_s);
    const double fot = moved ? std::abs(moved->first) / moved->second : NAN;

    // One that fades, and comes back where it was, has only been blocked.
    if (before.was_short && !(before.has_faded && fot <= 1)) {
        track.failures_s.push_back(t_s);
        while (t_s - track.failures_s.front() > kFailuresWithinS) track.failures_s.pop_front();
        const double failures = track.failures_s.size();
        if (failures >= kLeastFailures)
            out.emplace_back(
                TrackingFault{id, t_s, Reason::untrackable, failures / kLeastFailures, NAN});
    }
    // A short track may have been on a side peak.
    const double least_s = config_.signals[id.signal].is_boc() ? kShortLifeS - kWindowS : 0;
    if (!(fot > 1) || before.changes * config_.block_s <= least_s) return;
    const Fix& good = before.good_fixes.front();
    if (has_peer_in_lock(id, others, good.origin / config_.rate_hz) &&
        fix.cn0_hz() >= kLeastPowerRatio * good.cn0_hz()) {
        out.emplace_back(
            TrackingFault{id, t_s, Reason::code_jump, fot, moved->first * kSpeedOfLightMS});
    }
}

}  // namespace cdosqm
