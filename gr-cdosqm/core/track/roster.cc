#include "core/track/roster.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// The per-edge path takes the carrier as constant between edges, so its residue must be small.
constexpr double kLargestResidueHz = 14000;
constexpr double kCrossCorrelationRatio = 56;  // 17.5 dB
// Several strong satellites' cross-correlations add up. In a search they reach this many times
// their mean power, on top of what noise reaches.
constexpr double kCrowdPeak = 2.5;
constexpr double kNoisePeakHz = 1500;
constexpr double kLongestSuspensionS = 3;
constexpr double kShedForS = 10;

Record lost(SatelliteId id, double t_s, const std::string& reason) {
    return Record{"lost", t_s, id, {}}.set("reason", reason);
}

}  // namespace

// A cross-correlation keeps its source's Doppler, give or take lines of the code's spectrum. This
// catches the few that are too weak for their sidelobes to give them away.
bool Roster::is_cross_correlation(const Job& job) const {
    const SignalConfig& signal = config_.signals[job.id.signal];
    double crowd_hz = 0;
    for (const auto& channel : channels_) {
        if (channel->id().signal == job.id.signal)
            crowd_hz += kCrowdPeak * channel->cn0_hz() / signal.chips;
    }
    if (job.fix->cn0_hz() < crowd_hz + std::min(3 * crowd_hz, kNoisePeakHz)) return true;
    const double line_spacing_hz = 0.5 / signal.period_s();
    return std::any_of(channels_.begin(), channels_.end(), [&](const auto& channel) {
        const double apart_hz =
            std::remainder(channel->doppler_hz() - job.fix->doppler_hz, line_spacing_hz);
        return channel->id().signal == job.id.signal && std::abs(apart_hz) < line_spacing_hz / 50 &&
               channel->cn0_hz() > kCrossCorrelationRatio * job.fix->cn0_hz();
    });
}

void Roster::adopt(std::vector<Job> jobs, const Snapshot& snapshot, int64_t start, int capacity,
                   Packets& out) {
    const auto strength = [](const Job& job) { return job.fix ? job.fix->cn0_hz() : 0; };
    std::stable_sort(jobs.begin(), jobs.end(),
                     [&](const Job& a, const Job& b) { return strength(a) > strength(b); });
    const double t_s = start / config_.rate_hz;
    for (const Job& job : jobs) {
        if (!job.fix || is_cross_correlation(job)) continue;
        const Fix& fix = *job.fix;
        if (std::abs(fix.doppler_hz - snapshot.clock_offset_hz) > kLargestResidueHz &&
            job.high_hz - job.low_hz > kLargestResidueHz) {
            planner_.expect(job.id, fix.doppler_hz, t_s);  // again, with the clock known
            continue;
        }
        const auto place = std::find_if(channels_.begin(), channels_.end(),
                                        [&](const auto& other) { return !(other->id() < job.id); });
        if (place != channels_.end() && (*place)->id() == job.id) continue;
        if (static_cast<int>(channels_.size()) >= capacity) {
            planner_.postpone(job.id, fix.doppler_hz, t_s + kShedForS);
            continue;
        }
        planner_.tracking(job.id, fix.doppler_hz);
        channels_.insert(place, std::make_unique<Channel>(config_, setup_.signals[job.id.signal],
                                                          job.id, *job.code, fix, start));
        if (suspended_s_.erase(job.id)) continue;

        const SignalConfig& signal = config_.signals[job.id.signal];
        const double period =
            signal.parts() * signal.samples_per_part(config_.rate_hz, fix.doppler_hz);
        const double code_start = fix.origin + fix.period_start_samples;
        Record record{"acquired", t_s, job.id, {}};
        record.set("doppler_hz", fix.doppler_hz)
            .set("code_offset_ms",
                 1e3 * (code_start - std::floor(code_start / period) * period) / config_.rate_hz)
            .set("cn0_dbhz", 10 * std::log10(fix.cn0_hz()));
        out.push_back(std::move(record));
    }
}

void Roster::review(double t_s, Packets& out) {
    for (auto& channel : channels_) {
        if (channel->loss_reason().empty()) {
            planner_.tracking(channel->id(), channel->doppler_hz());
            continue;
        }
        planner_.expect(channel->id(), channel->doppler_hz(), t_s);
        out.push_back(lost(channel->id(), t_s, channel->loss_reason()));
        channel.reset();
    }
    channels_.erase(std::remove(channels_.begin(), channels_.end(), nullptr), channels_.end());
    for (auto entry = suspended_s_.begin(); entry != suspended_s_.end();) {
        const bool overdue = t_s - entry->second > kLongestSuspensionS;
        if (overdue) out.push_back(lost(entry->first, t_s, "not found after a gap"));
        entry = overdue ? suspended_s_.erase(entry) : std::next(entry);
    }
}

void Roster::shed_to(int capacity, double t_s, Packets& out) {
    if (static_cast<int>(channels_.size()) <= capacity) return;
    out.push_back(
        station_event("overload", t_s,
                      "the computer cannot keep up, so the weakest satellites are dropped")
            .set("kept", int64_t{capacity}));
    while (static_cast<int>(channels_.size()) > capacity) {
        const auto weakest = std::min_element(
            channels_.begin(), channels_.end(),
            [](const auto& a, const auto& b) { return a->cn0_hz() < b->cn0_hz(); });
        planner_.postpone((*weakest)->id(), (*weakest)->doppler_hz(), t_s + kShedForS);
        out.push_back(lost((*weakest)->id(), t_s, "shed under overload"));
        channels_.erase(weakest);
    }
}

void Roster::coast_to(int64_t start) {
    for (auto& channel : channels_) {
        const SatelliteId id = channel->id();
        channel = std::make_unique<Channel>(config_, setup_.signals[id.signal], id, channel->code(),
                                            channel->fix(), start);
    }
}

void Roster::suspend(double t_s) {
    for (const auto& channel : channels_) {
        planner_.expect(channel->id(), channel->steady_doppler_hz(), t_s);
        suspended_s_[channel->id()] = t_s;
    }
    channels_.clear();
}

}  // namespace cdosqm
