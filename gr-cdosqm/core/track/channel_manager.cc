#include "core/track/channel_manager.h"

#include <algorithm>
#include <cmath>

#include "core/track/track_records.h"

namespace cdosqm {
namespace {

// The per-edge path takes the carrier as constant between edges, so its residue must be small.
constexpr double kLargestResidueHz = 14000;
// Two codes that start together on one carrier come from one antenna.
constexpr double kTwinDopplerHz = 5, kTwinChips = 0.2;
constexpr double kLongestSuspensionS = 3;  // several tries at finding it after a gap
constexpr double kShedForS = 10;           // before a shed satellite is tried again
constexpr double kFurthestLineHz = 50e6;   // no satellite transmits further from its carrier

}  // namespace

int ChannelManager::transmitter(const Channel& channel) const {
    const SignalConfig& signal = config_.signals[channel.id().signal];
    const auto is_twin = [&](const auto& other) {
        if (other->id().signal != channel.id().signal ||
            std::abs(other->steady_doppler_hz() - channel.steady_doppler_hz()) > kTwinDopplerHz) {
            return false;
        }
        const Fix a = channel.fix(), b = other->fix();
        const double apart_samples =
            (a.origin - b.origin) + a.period_start_samples - b.period_start_samples;
        const double apart_parts =
            apart_samples / signal.samples_per_part(config_.rate_hz, a.doppler_hz);
        return std::abs(std::remainder(apart_parts, signal.parts())) <
               kTwinChips * signal.parts_per_chip;
    };
    const auto twin = std::find_if(channels_.begin(), channels_.end(), is_twin);
    return twin == channels_.end() ? channel.id().prn : (*twin)->id().prn;
}

std::vector<LineOwner> ChannelManager::line_owners() const {
    std::vector<LineOwner> owners;
    for (const auto& channel : channels_) {
        const SignalConfig& signal = config_.signals[channel->id().signal];
        const CodeConfig& code = channel->code();
        const double doppler_hz = channel->doppler_hz();
        owners.push_back(
            {channel->id(),
             {doppler_hz, signal.chip_rate_hz * (1 + doppler_hz / signal.carrier_hz),
              config_.rate_hz, kFurthestLineHz},
             1 / (signal.period_s() * (code.secondary.empty() ? code.symbol_periods : 1)),
             channel->cn0_hz()});
    }
    return owners;
}

void ChannelManager::adopt(Searcher::Findings found, int64_t start, int capacity, Packets& out) {
    std::vector<Job>& jobs = found.jobs;
    const auto strength = [](const Job& job) { return job.fix ? job.fix->cn0_hz() : 0; };
    std::stable_sort(jobs.begin(), jobs.end(),
                     [&](const Job& a, const Job& b) { return strength(a) > strength(b); });
    const double t_s = start / config_.rate_hz;
    if (jobs.front().was_overshadowed) scheduler_.overshadowed(jobs.front().id.signal, t_s);
    for (const Job& job : jobs) {
        if (!job.fix) continue;
        const Fix& fix = *job.fix;
        const auto place = std::find_if(channels_.begin(), channels_.end(),
                                        [&](const auto& other) { return !(other->id() < job.id); });
        if (place != channels_.end() && (*place)->id() == job.id) continue;
        if (fix.is_brief()) {  // tried ever less often, like one that is not found
            if (!scheduler_.is_known(job.id))
                scheduler_.postpone(job.id, fix.doppler_hz, t_s + fix.until_s);
            continue;
        }
        if (fix.from_s > 0) {
            scheduler_.postpone(job.id, fix.doppler_hz, t_s + fix.from_s);
            continue;
        }
        const bool is_off_clock =
            std::abs(fix.doppler_hz - found.clock_offset_hz) > kLargestResidueHz &&
            job.high_hz - job.low_hz > kLargestResidueHz;
        if (is_off_clock || found.first != start) {
            scheduler_.expect(job.id, fix.doppler_hz, t_s);  // again: now, and with the clock known
            continue;
        }
        if (static_cast<int>(channels_.size()) >= capacity) {
            scheduler_.postpone(job.id, fix.doppler_hz, t_s + kShedForS);
            if (suspended_s_.erase(job.id)) out.push_back(lost_record(job.id, t_s, Reason::shed));
            continue;
        }
        scheduler_.tracking(job.id, fix.doppler_hz);
        code_monitor_.found(job.id, fix, channels_, t_s, out);
        channels_.insert(place, std::make_unique<Channel>(config_, setup_.signals[job.id.signal],
                                                          job.id, *job.code, fix));
        if (suspended_s_.erase(job.id)) continue;

        const SignalConfig& signal = config_.signals[job.id.signal];
        const double period =
            signal.parts() * signal.samples_per_part(config_.rate_hz, fix.doppler_hz);
        const double code_start = fix.origin + fix.period_start_samples;
        const double offset_samples = code_start - std::floor(code_start / period) * period;
        out.push_back(acquired_record(job.id, t_s, fix.doppler_hz,
                                      1e3 * offset_samples / config_.rate_hz, fix.cn0_hz()));
    }
}

void ChannelManager::review(double t_s, double bandwidth_hz, bool is_jammed, Packets& out) {
    code_monitor_.update(channels_, t_s, bandwidth_hz, is_jammed, out);
    for (auto& channel : channels_) {
        if (!channel->loss_reason()) {
            scheduler_.tracking(channel->id(), channel->doppler_hz());
            continue;
        }
        scheduler_.expect(channel->id(), channel->doppler_hz(), t_s);
        out.push_back(lost_record(channel->id(), t_s, *channel->loss_reason()));
        channel.reset();
    }
    channels_.erase(std::remove(channels_.begin(), channels_.end(), nullptr), channels_.end());
    for (auto entry = suspended_s_.begin(); entry != suspended_s_.end();) {
        const bool overdue = t_s - entry->second > kLongestSuspensionS;
        if (overdue) out.push_back(lost_record(entry->first, t_s, Reason::not_found_after_gap));
        entry = overdue ? suspended_s_.erase(entry) : std::next(entry);
    }
}

void ChannelManager::drop(const std::function<bool(SatelliteId)>& is_dropped, double t_s,
                          Packets& out) {
    for (auto& channel : channels_) {
        if (!is_dropped(channel->id())) continue;
        out.push_back(lost_record(channel->id(), t_s, Reason::deselected));
        channel.reset();
    }
    channels_.erase(std::remove(channels_.begin(), channels_.end(), nullptr), channels_.end());
    for (auto entry = suspended_s_.begin(); entry != suspended_s_.end();) {
        const bool goes = is_dropped(entry->first);
        if (goes) out.push_back(lost_record(entry->first, t_s, Reason::deselected));
        entry = goes ? suspended_s_.erase(entry) : std::next(entry);
    }
}

void ChannelManager::shed_to(int capacity, double t_s, Packets& out) {
    if (static_cast<int>(channels_.size()) <= capacity) return;
    out.push_back(
        station_event("overload", t_s,
                      "the computer cannot keep up, so the weakest satellites are dropped")
            .set("kept", int64_t{capacity}));
    while (static_cast<int>(channels_.size()) > capacity) {
        const auto weakest = std::min_element(
            channels_.begin(), channels_.end(),
            [](const auto& a, const auto& b) { return a->cn0_hz() < b->cn0_hz(); });
        scheduler_.postpone((*weakest)->id(), (*weakest)->doppler_hz(), t_s + kShedForS);
        out.push_back(lost_record((*weakest)->id(), t_s, Reason::shed));
        channels_.erase(weakest);
    }
}

void ChannelManager::coast_to(int64_t start) {
    for (const auto& channel : channels_) channel->coast_to(start);
}

void ChannelManager::suspend(double t_s) {
    code_monitor_.forget();
    for (const auto& channel : channels_) {
        scheduler_.expect(channel->id(), channel->steady_doppler_hz(), t_s);
        suspended_s_[channel->id()] = t_s;
    }
    channels_.clear();
}

}  // namespace cdosqm
