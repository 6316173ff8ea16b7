#include "core/track/receiver.h"

#include <algorithm>
#include <cmath>

#include "core/acquire/search.h"

namespace cdosqm {
namespace {

// Chunks stay in the second-level cache while every satellite reads them.
constexpr int kLongestChunk = 16384;
constexpr double kLongestChunkS = 1e-3;
// The per-edge path takes the carrier as constant between edges, so its residue must be small.
constexpr double kLargestCentreHz = 4000;
constexpr double kLargestResidueHz = 14000;
// On a live source, a result must not be older than the loops can pull in from.
constexpr double kLiveBatchS = 0.25;
constexpr double kRecordedBatchS = 1.0;
constexpr double kCrossCorrelationRatio = 56;  // 17.5 dB
// Several strong satellites' cross-correlations add up. In a search they reach this many times
// their mean power, on top of what noise reaches.
constexpr double kCrowdPeak = 2.5;
constexpr double kNoisePeakHz = 1500;

}  // namespace

Receiver::Receiver(TrackerConfig config)
    : config_(std::move(config)),
      queue_(config_.sample_type),
      baseband_(config_),
      noise_(config_),
      planner_(config_),
      pool_(config_.threads) {
    setup_.rate_hz = config_.rate_hz;
    setup_.if_hz = config_.if_hz;
    setup_.block_s = config_.block_s;
    for (const SignalConfig& signal : config_.signals) {
        setup_.signals.push_back(lay_out_rows(signal, config_.rate_hz));
        const int part_samples = signal.samples_per_part(config_.rate_hz, 0);
        margin_ = std::max(margin_, setup_.signals.back().columns + part_samples + 4);
    }
    margin_ = (margin_ + 15) / 16 * 16;
}

int64_t Receiver::block_start(int64_t block) const {
    return std::llround(block * config_.block_s * config_.rate_hz);
}

void Receiver::push(const uint8_t* raw, int64_t count, Packets& out) {
    queue_.append(raw, count);
    run_blocks(false, out);
}

void Receiver::finish(Packets& out) {
    run_blocks(true, out);
}

void Receiver::run_blocks(bool ended, Packets& out) {
    if (!std::exchange(started_, true)) out.push_back(setup_);
    const int64_t lookahead = std::llround(Snapshot::kDurationS * config_.rate_hz);
    while (block_start(block_ + 1) <= queue_.end()) {
        const int64_t start = block_start(block_);
        const bool searching = planner_.has_work(time_s(start)) || running_search_.valid();
        const int64_t needed =
            std::max(block_start(block_ + 1) + margin_, searching ? start + lookahead : 0);
        if (!ended && queue_.end() < needed) return;
        if (block_ == 0) {
            baseband_.prepare(queue_, 0, block_start(1), 0, 0, chunk_);
            baseband_.follow_dc(chunk_.moments.sum, 1.0f / chunk_.count);
        }
        if (searching) config_.live ? search_beside(out) : search_now(out);
        track_block(out);
        queue_.release_before(block_start(++block_) - margin_);
    }
}

void Receiver::take_snapshot() {
    if (std::abs(planner_.centre_hz() - baseband_.clock_offset_hz()) > kLargestCentreHz) {
        baseband_.set_clock_offset_hz(std::round(planner_.centre_hz()));
    }
    const int64_t start = block_start(block_);
    const bool current = snapshot_.count > 0 && snapshot_.first == start &&
                         snapshot_.clock_offset_hz == baseband_.clock_offset_hz();
    if (!current) snapshot_.take(config_, baseband_, queue_, start);
}

void Receiver::search_now(Packets& out) {
    const double t_s = time_s(block_start(block_));
    for (std::vector<Job> jobs; !(jobs = planner_.next_batch(t_s, kRecordedBatchS)).empty();) {
        take_snapshot();
        search(config_, snapshot_, jobs, pool_);
        adopt(jobs, out);
    }
}

void Receiver::search_beside(Packets& out) {
    if (running_search_.valid()) {
        if (running_search_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return;
        adopt(running_search_.get(), out);
    }
    auto jobs = planner_.next_batch(time_s(block_start(block_)), kLiveBatchS);
    if (jobs.empty()) return;
    take_snapshot();
    running_search_ = std::async(std::launch::async, [this, jobs = std::move(jobs)]() mutable {
        ThreadPool alone(1);
        search(config_, snapshot_, jobs, alone);
        return jobs;
    });
}

// A cross-correlation keeps its source's Doppler, give or take lines of the code's spectrum. This
// catches the few that are too weak for their sidelobes to give them away.
bool Receiver::mirrors_stronger_satellite(const Job& job) const {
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

void Receiver::adopt(std::vector<Job> jobs, Packets& out) {
    const auto strength = [](const Job& job) { return job.fix ? job.fix->cn0_hz() : 0; };
    std::stable_sort(jobs.begin(), jobs.end(),
                     [&](const Job& a, const Job& b) { return strength(a) > strength(b); });
    const int64_t start = block_start(block_);
    for (const Job& job : jobs) {
        if (!job.fix || mirrors_stronger_satellite(job)) continue;
        const Fix& fix = *job.fix;
        if (std::abs(fix.doppler_hz - snapshot_.clock_offset_hz) > kLargestResidueHz &&
            job.high_hz - job.low_hz > kLargestResidueHz) {
            planner_.expect(job.id, fix.doppler_hz, time_s(start));  // again, with the clock known
            continue;
        }
        const auto place = std::find_if(channels_.begin(), channels_.end(),
                                        [&](const auto& other) { return !(other->id() < job.id); });
        if (place != channels_.end() && (*place)->id() == job.id) continue;
        planner_.tracking(job.id, fix.doppler_hz);
        channels_.insert(place, std::make_unique<Channel>(config_, setup_.signals[job.id.signal],
                                                          job.id, *job.code, fix, start));

        const SignalConfig& signal = config_.signals[job.id.signal];
        const double period =
            signal.parts() * signal.samples_per_part(config_.rate_hz, fix.doppler_hz);
        const double code_start = fix.origin + fix.period_start_samples;
        Record record{"acquired", time_s(start), job.id, {}};
        record.set("doppler_hz", fix.doppler_hz)
            .set("code_offset_ms",
                 1e3 * (code_start - std::floor(code_start / period) * period) / config_.rate_hz)
            .set("cn0_dbhz", 10 * std::log10(fix.cn0_hz()));
        out.push_back(std::move(record));
    }
}

void Receiver::track_block(Packets& out) {
    const int64_t start = block_start(block_);
    const int64_t length = block_start(block_ + 1) - start;
    const int chunks =
        std::ceil(length / std::min<double>(kLongestChunk, kLongestChunkS * config_.rate_hz));
    std::complex<float> remaining_dc;
    for (int k = 0; k < chunks; ++k) {
        const int64_t from = length * k / chunks;
        baseband_.prepare(queue_, start + from, length * (k + 1) / chunks - from, margin_,
                          noise_.lags(), chunk_);
        noise_.add(chunk_);
        watch_.add(chunk_);
        remaining_dc += chunk_.moments.sum;
        for (auto& channel : channels_) channel->advance(chunk_);
    }
    baseband_.follow_dc(remaining_dc, 0.2f / length);

    const double end_s = (block_ + 1) * config_.block_s;
    watch_.finish_block(end_s, out);
    Tick tick{block_, end_s, noise_.finish_block(), noise_.bandwidth_hz(), {}};
    for (auto& channel : channels_) {
        if (auto block = channel->finish_block(tick.bandwidth_hz)) {
            tick.blocks.push_back(std::move(*block));
        }
        if (channel->loss_reason().empty()) {
            planner_.tracking(channel->id(), channel->doppler_hz());
            continue;
        }
        planner_.expect(channel->id(), channel->doppler_hz(), end_s);
        out.push_back(
            Record{"lost", end_s, channel->id(), {}}.set("reason", channel->loss_reason()));
        channel.reset();
    }
    channels_.erase(std::remove(channels_.begin(), channels_.end(), nullptr), channels_.end());
    out.push_back(std::move(tick));
    if (end_s >= next_heartbeat_s_ - 1e-9) send_heartbeat(end_s, out);
}

void Receiver::send_heartbeat(double t_s, Packets& out) {
    next_heartbeat_s_ = std::floor(t_s + 1e-9) + 1;
    std::vector<std::string> satellites;
    for (const auto& channel : channels_) {
        const SatelliteId id = channel->id();
        satellites.push_back(config_.signals[id.signal].name + "." + std::to_string(id.prn));
    }
    std::vector<std::string> signals;
    for (const SignalConfig& signal : config_.signals) signals.push_back(signal.name);
    Record record{"heartbeat", t_s, {}, {}};
    record.set("load", Value())
        .set("signals", signals)
        .set("tracked", static_cast<int64_t>(satellites.size()))
        .set("satellites", satellites)
        .set("bandwidth_hz", noise_.bandwidth_hz());
    out.push_back(std::move(record));
}

}  // namespace cdosqm
