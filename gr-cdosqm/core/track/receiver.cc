#include "core/track/receiver.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "core/acquire/search.h"
#include "core/wavefront.h"

namespace cdosqm {
namespace {

// Chunks stay in the second-level cache while every satellite reads them.
constexpr int kLongestChunk = 16384;
constexpr double kLongestChunkS = 1e-3;
// Of the noise, in a block. One in every chunk would cost the square of the rate.
constexpr int kEnoughProbes = 24;
constexpr double kLargestCentreHz = 4000;
// On a live source, a result must not be older than the loops can pull in from.
constexpr double kLiveBatchS = 0.25;
constexpr double kRecordedBatchS = 1.0;
constexpr double kLongestCoastS = 2;
constexpr int kMostHeldBytes = 1 << 25;

}  // namespace

Receiver::Receiver(TrackerConfig config)
    : config_(std::move(config)),
      queue_(config_.sample_type),
      baseband_(config_),
      noise_(config_),
      input_watch_(config_),
      governor_(config_.threads),
      planner_(config_),
      roster_(config_, setup_, planner_),
      pool_(config_.threads, /*spins=*/!config_.live),
      chunks_(config_.threads) {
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

void Receiver::skip(std::optional<int64_t> missing, Packets& out) {
    run_blocks(true, out);
    const double gap_s = time_s(queue_.end());
    const int64_t resumed = queue_.end() + missing.value_or(0);
    queue_.restart_at(last_gap_ = resumed);
    block_ =
        std::max<int64_t>(block_, (resumed + margin_) / (config_.block_s * config_.rate_hz) + 1);
    report_gap(gap_s, missing ? std::optional(time_s(*missing)) : std::nullopt, "tag");
    if (missing && time_s(*missing) < kLongestCoastS) {
        roster_.coast_to(block_start(block_));
    } else {
        roster_.suspend(time_s(block_start(block_)));
    }
}

void Receiver::finish(Packets& out) {
    run_blocks(true, out);
    outbox_.release_until(INFINITY, out);
}

void Receiver::run_blocks(bool ended, Packets& out) {
    if (!std::exchange(started_, true)) out.push_back(setup_);
    const int64_t lookahead = std::llround(Snapshot::kDurationS * config_.rate_hz);
    if (!knows_dc_) {
        // A short recording must be searched in depth at once, so first see whether it is one.
        const int64_t long_stream =
            std::min<int64_t>(Planner::kFirstVerdictS * config_.rate_hz,
                              kMostHeldBytes / sample_bytes(config_.sample_type));
        const bool is_long = config_.live || queue_.end() - queue_.first() >= long_stream;
        if (!is_long && !ended) return;
        if (is_long) planner_.put_off_costly_passes();
    }
    while (block_start(block_ + 1) <= queue_.end()) {
        const int64_t start = block_start(block_);
        const bool searching = planner_.has_work(time_s(start)) || running_search_.valid();
        const int64_t needed =
            std::max(block_start(block_ + 1) + margin_, searching ? start + lookahead : 0);
        if (!ended && queue_.end() < needed) return;
        const double began_s = config_.clock_s();
        if (!std::exchange(knows_dc_, true)) {
            baseband_.prepare(queue_, start, block_start(block_ + 1) - start, 0, 0, chunks_[0]);
            baseband_.follow_dc({chunks_[0].mean()}, 1);
        }
        if (searching) config_.live ? search_beside() : search_now();
        advance_channels();
        if (config_.live)
            governor_.add(config_.clock_s() - began_s, config_.block_s, roster_.channels().size());
        finish_block();
        queue_.release_before(block_start(++block_) - margin_);
        outbox_.release_until(block_ * config_.block_s - Outbox::kDelayS, out);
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

void Receiver::search_now() {
    const int64_t start = block_start(block_);
    for (std::vector<Job> jobs;
         !(jobs = planner_.next_batch(time_s(start), kRecordedBatchS)).empty();) {
        take_snapshot();
        search(config_, snapshot_, jobs, pool_);
        roster_.adopt(jobs, snapshot_, start, governor_.capacity(), news_);
    }
}

void Receiver::search_beside() {
    const int64_t start = block_start(block_);
    if (running_search_.valid()) {
        if (running_search_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return;
        auto jobs = running_search_.get();
        if (snapshot_.first >= last_gap_) {
            roster_.adopt(std::move(jobs), snapshot_, start, governor_.capacity(), news_);
        } else {
            for (const Job& job : jobs) {
                if (job.fix) planner_.expect(job.id, job.fix->doppler_hz, time_s(start));
            }
        }
    }
    auto jobs = planner_.next_batch(time_s(start), kLiveBatchS);
    if (jobs.empty()) return;
    take_snapshot();
    running_search_ = std::async(std::launch::async, [this, jobs = std::move(jobs)]() mutable {
        setpriority(PRIO_PROCESS, gettid(),
                    getpriority(PRIO_PROCESS, gettid()) + 5);  // tracking comes first
        ThreadPool alone(1);
        search(config_, snapshot_, jobs, alone);
        return jobs;
    });
}

// A chunk stays in the cache of the core that made it, and the satellites' small sums travel.
void Receiver::advance_channels() {
    const int64_t start = block_start(block_);
    const int64_t length = block_start(block_ + 1) - start;
    const int count =
        std::ceil(length / std::min<double>(kLongestChunk, kLongestChunkS * config_.rate_hz));

    const auto& channels = roster_.channels();
    const int satellites = channels.size();
    std::vector<std::complex<float>> means;
    if (bandwidth_hz_ == 0) bandwidth_hz_ = noise_.bandwidth_hz();
    const auto prepare = [&](int thread, int k) {
        const int64_t from = length * k / count, to = length * (k + 1) / count;
        const int lags = k % std::max(count / kEnoughProbes, 1) == 0 ? noise_.lags() : 0;
        baseband_.prepare(queue_, start + from, to - from, margin_, lags, chunks_[thread]);
    };
    const int threads = config_.live ? governor_.threads() : pool_.threads();
    run_wavefront(pool_, threads, count, satellites + 1, prepare,
                  [&](int thread, int k, int stage) {
                      const Chunk& chunk = chunks_[thread];
                      if (stage < satellites) {
                          channels[stage]->advance(chunk);
                          if (k == count - 1) channels[stage]->finish_block(bandwidth_hz_);
                      } else {
                          noise_.add(chunk);
                          input_watch_.add(chunk);
                          means.push_back(chunk.mean());
                      }
                  });
    baseband_.follow_dc(std::move(means), 0.2f);
}

void Receiver::finish_block() {
    const double end_s = (block_ + 1) * config_.block_s;
    input_watch_.finish_block(queue_, block_start(block_), end_s, news_);
    Tick tick{block_, end_s, noise_.finish_block(), noise_.bandwidth_hz(), {}};
    bandwidth_hz_ = tick.bandwidth_hz;
    std::vector<Upset> upsets;
    for (const auto& channel : roster_.channels()) {
        if (auto block = channel->take_block()) tick.blocks.push_back(std::move(*block));
        if (channel->upset()) upsets.push_back(*channel->upset());
    }
    const auto gap_ago_s =
        gap_watch_.update(std::move(upsets), config_.block_s, input_watch_.power_rose());
    if (gap_ago_s) {
        last_gap_ = block_start(block_ + 1);
        roster_.suspend(end_s);
    }
    roster_.review(end_s, news_);
    roster_.shed_to(governor_.capacity(), end_s, news_);
    news_.push_back(std::move(tick));
    if (end_s >= next_heartbeat_s_ - 1e-9) send_heartbeat(end_s);
    outbox_.add(news_);
    if (gap_ago_s) report_gap(end_s - std::max(*gap_ago_s, 1e-3), {}, "tracking");
}

void Receiver::report_gap(double t_s, std::optional<double> missing_s, const char* found_by) {
    gap_watch_.reset();
    outbox_.add_gap(Record{"gap", t_s, {}, {}}
                        .set("missing_s", missing_s ? Value(*missing_s) : Value())
                        .set("found_by", found_by));
}

void Receiver::send_heartbeat(double t_s) {
    next_heartbeat_s_ = std::floor(t_s + 1e-9) + 1;
    std::vector<std::string> signals, satellites;
    for (const SignalConfig& signal : config_.signals) signals.push_back(signal.name);
    for (const auto& channel : roster_.channels()) {
        satellites.push_back(signals[channel->id().signal] + "." +
                             std::to_string(channel->id().prn));
    }
    const double load = std::round(governor_.load() * 1e3) / 1e3;
    Record record{"heartbeat", t_s, {}, {}};
    record.set("load", config_.live ? Value(load) : Value())
        .set("headroom", config_.live ? Value(1 - load) : Value())
        .set("signals", signals)
        .set("tracked", static_cast<int64_t>(satellites.size()))
        .set("satellites", satellites)
        .set("bandwidth_hz", noise_.bandwidth_hz());
    news_.push_back(std::move(record));
}

}  // namespace cdosqm
