#include "core/track/receiver.h"

#include <algorithm>
#include <cmath>

#include "core/baseband/excision.h"
#include "core/rounding.h"
#include "core/system.h"
#include "core/track/track_records.h"
#include "core/wavefront.h"

namespace cdosqm {
namespace {

// Probes of the noise in a block. One in every chunk would cost the square of the rate.
constexpr int kEnoughProbes = 24;
// Untagged gaps this close together may be a code that slips against its carrier.
constexpr double kSuspectGapsS = 1.5;
// Smaller or more frequent steps of the clock are followed without a record.
constexpr double kLeastClockEventPpb = 15, kClockEventsApartS = 10;
// The first pass is over by then. On a live source it has only spare time.
constexpr double kRecordedSearchS = 3, kLiveSearchS = 60;
constexpr double kShortestGapAgeS = 1e-3;  // a gap lies inside the block that showed it
constexpr float kDcGain = 0.2f;            // for each block
constexpr int kMarginSlackSamples = 4, kVectorSamples = 16;
constexpr int kMostChosenThreads = 4;
// Cells added to in a block: about half a millisecond's work. A thread with less would spend more
// on waiting, and on fetching the satellites' sums from other cores, than it saves.
constexpr double kCellsPerThread = 2e6;

int most_threads(int asked) {
    return asked > 0 ? asked : std::min(usable_cores(), kMostChosenThreads);
}

}  // namespace

Receiver::Receiver(TrackerConfig config, OnSearch on_search)
    : config_(std::move(config)),
      most_threads_(most_threads(config_.threads)),
      on_search_(std::move(on_search)),
      stated_tuning_{config_.if_hz, config_.conjugate},
      reported_tuning_(stated_tuning_),
      queue_(config_.sample_type),
      baseband_(config_),
      tones_(config_, baseband_),
      noise_(config_),
      input_monitor_(config_),
      load_control_(most_threads_),
      scheduler_(config_),
      manager_(config_, setup_, scheduler_),
      pool_(most_threads_, /*spins=*/!config_.live),
      chunks_(most_threads_),
      searcher_(config_, scheduler_, baseband_) {
    setup_ = setup_of(config_);
    for (size_t k = 0; k < config_.signals.size(); ++k) {
        const int part_samples = config_.signals[k].samples_per_part(config_.rate_hz, 0);
        margin_ = std::max(margin_, setup_.signals[k].columns + part_samples + kMarginSlackSamples);
    }
    margin_ = (margin_ + kVectorSamples - 1) / kVectorSamples * kVectorSamples;
}

int64_t Receiver::block_start(int64_t block) const {
    return std::llround(block * config_.block_s * config_.rate_hz);
}

void Receiver::push(const uint8_t* raw, int64_t count, Packets& out) {
    queue_.append(raw, count, [&] { run_blocks(Input::goes_on, out); });
}

void Receiver::skip(std::optional<int64_t> missing, Packets& out) {
    run_blocks(Input::has_gap, out);
    const double gap_s = time_s(queue_.end());
    const int64_t resumed = queue_.end() + missing.value_or(0);
    queue_.restart_at(resumed);
    block_ = block_after_gap_ =
        std::max<int64_t>(block_, (resumed + margin_) / (config_.block_s * config_.rate_hz) + 1);
    report_gap(gap_s, missing ? std::optional(time_s(*missing)) : std::nullopt, "tag");
    // Gaps with no whole block between them add up.
    const double unseen_s =
        std::max(time_s(resumed) - tracked_until_s_ - config_.block_s, time_s(resumed) - gap_s);
    if (missing && unseen_s < kLongestCoastS) {
        manager_.coast_to(block_start(block_));
    } else {
        manager_.suspend(time_s(block_start(block_)));
    }
    // Also when gaps leave no block whole.
    report_if_nothing_found(gap_s, false);
    if (gap_s >= next_heartbeat_s_) send_heartbeat(gap_s);
    for (Packet& record : std::exchange(packets_, {}))
        delay_.add_in_place(std::get<Record>(std::move(record)));
    delay_.release_until(gap_s - PacketDelay::kDelayS, out);
}

void Receiver::finish(Packets& out) {
    run_blocks(Input::has_ended, out);
    report_if_nothing_found(time_s(queue_.end()), true);
    delay_.add(packets_);
    delay_.release_until(INFINITY, out);
}

void Receiver::run_blocks(Input input, Packets& out) {
    const bool ended = input != Input::goes_on;
    if (!std::exchange(started_, true)) out.push_back(setup_);
    if (!knows_dc_) {
        // A short recording must be searched in depth at once, so first see whether it is one.
        const int64_t long_stream = config_.most_held_samples(SearchScheduler::kFirstVerdictS);
        const bool is_long = config_.live || queue_.end() - queue_.first() >= long_stream;
        if (!is_long && !ended) return;
        if (is_long) scheduler_.put_off_costly_passes();
    }
    while (block_start(block_ + 1) <= queue_.end()) {
        const int64_t start = block_start(block_);
        // A search that a gap cuts short would miss satellites. It waits, unless gaps cut all
        // short.
        const bool is_cut = input == Input::has_gap && block_ > block_after_gap_ &&
                            time_s(queue_.end() - start) < Snapshot::kDurationS;
        const bool searching = !is_cut && (selection_ || searcher_.has_work(time_s(start)));
        const int64_t needed = std::max(block_start(block_ + 1) + margin_,
                                        searching ? start + searcher_.lookahead() : 0);
        if (!ended && queue_.end() < needed) return;
        const double began_s = config_.clock_s();
        if (!std::exchange(knows_dc_, true)) {
            baseband_.prepare(queue_, start, block_start(block_ + 1) - start, 0, 0, chunks_[0]);
            baseband_.follow_dc({chunks_[0].mean()}, 1);
        }
        if (tones_.probe(queue_, start, block_start(block_ + 1)) > queue_.end() && !ended) return;
        const bool surveyed = tones_.survey_if_due(queue_);
        const size_t tracked = manager_.channels().size();
        if (searching) search();
        if (surveyed || manager_.channels().size() > tracked) tones_.spare(manager_.line_owners());
        advance_channels();
        if (config_.live)
            load_control_.add(config_.clock_s() - began_s, config_.block_s,
                              manager_.channels().size());
        finish_block();
        queue_.release_before(block_start(++block_) - margin_);
        delay_.release_until(block_ * config_.block_s - PacketDelay::kDelayS, out);
    }
}

void Receiver::search() {
    const int64_t start = block_start(block_);
    for (;;) {
        if (selection_ && !searcher_.has_jobs()) apply_selection(time_s(start));
        if (on_search_) on_search_({scheduler_.first_pass_share(), tracked_names()});
        auto found = searcher_.next(queue_, start, pool_);
        if (!found) break;
        config_.tuning_sigma_hz = found->tuning_sigma_hz.value_or(config_.tuning_sigma_hz);
        if (found->correction) {
            retune(*found->correction);
            continue;
        }
        if (manager_.channels().empty() && found->first == start)
            gaps_.foresee(found->jobs, time_s(start));
        manager_.adopt(std::move(*found), start, load_control_.capacity(), packets_);
    }
    if (on_search_) on_search_({scheduler_.first_pass_share(), tracked_names()});
    const Tuning tuning{config_.if_hz, config_.conjugate};
    if (tuning == std::exchange(reported_tuning_, tuning)) return;
    packets_.push_back(tuning_event(stated_tuning_, tuning, time_s(start)));
}

void Receiver::apply_selection(double t_s) {
    Codes wanted = *std::exchange(selection_, std::nullopt);
    const auto holds = [](const std::list<CodeConfig>& codes, int prn) {
        return std::any_of(codes.begin(), codes.end(),
                           [&](const CodeConfig& code) { return code.prn == prn; });
    };
    manager_.drop([&](SatelliteId id) { return !holds(wanted[id.signal], id.prn); }, t_s, packets_);
    Selection selection{t_s, {}};
    for (size_t signal = 0; signal < wanted.size(); ++signal) {
        auto &codes = config_.signals[signal].codes, &others = wanted[signal];
        codes.remove_if([&](const CodeConfig& code) { return !holds(others, code.prn); });
        others.remove_if([&](const CodeConfig& code) { return holds(codes, code.prn); });
        codes.merge(others, [](const CodeConfig& a, const CodeConfig& b) { return a.prn < b.prn; });
        auto& prns = selection.prns.emplace_back();
        for (const CodeConfig& code : codes) prns.push_back(code.prn);
    }
    scheduler_.follow_codes();
    tones_.spare(manager_.line_owners());
    packets_.push_back(std::move(selection));
}

void Receiver::report_if_nothing_found(double t_s, bool has_ended) {
    if (!manager_.channels().empty()) awaits_first_satellite_ = false;
    const bool is_overdue = has_ended || t_s >= (config_.live ? kLiveSearchS : kRecordedSearchS);
    if (!is_overdue || !std::exchange(awaits_first_satellite_, false)) return;
    std::string names;  // another carrier's tracker may have found plenty
    for (const SignalConfig& signal : config_.signals)
        names += (names.empty() ? "" : ", ") + signal.name;
    const std::string cause = gaps_.are_frequent(t_s)
                                  ? std::string(" between the gaps in the samples: ") + kGapAdvice
                                  : ": if one should be in view, check the sample rate, the IF, "
                                    "the sample type and the antenna";
    packets_.push_back(
        station_event(kNothingFound, t_s, "no satellite has been found on " + names + cause));
}

void Receiver::retune(const Tuning& tuning) {
    if (tuning.conjugate != config_.conjugate) baseband_.mirror(), tones_.mirror();
    config_.if_hz = tuning.if_hz;
    config_.conjugate = tuning.conjugate;
    manager_.suspend(time_s(block_start(block_)));
    scheduler_.restart();
    searcher_.forget_snapshot();
}

int Receiver::block_threads() const {
    if (config_.live) return load_control_.threads();
    if (config_.threads > 0) return config_.threads;
    double cells_per_s = config_.rate_hz;  // a sample costs about as much as a cell
    for (const auto& channel : manager_.channels()) cells_per_s += channel->cells_per_s();
    return std::min<int>(std::ceil(cells_per_s * config_.block_s / kCellsPerThread), most_threads_);
}

// A chunk stays in the cache of the core that made it, and the satellites' small sums travel.
void Receiver::advance_channels() {
    const int64_t start = block_start(block_);
    const int64_t length = block_start(block_ + 1) - start;
    const int count = std::ceil(length / (config_.chunk_s() * config_.rate_hz) - kRoundingSlack);

    const auto& channels = manager_.channels();
    const int satellites = channels.size();
    std::vector<std::complex<float>> means;
    if (bandwidth_hz_ == 0) bandwidth_hz_ = noise_.bandwidth_hz();
    const auto prepare = [&](int thread, int k) {
        const int64_t from = length * k / count, to = length * (k + 1) / count;
        const int lags = k % std::max(count / kEnoughProbes, 1) == 0 ? noise_.lags() : 0;
        baseband_.prepare(queue_, start + from, to - from, margin_, lags, chunks_[thread]);
    };
    run_wavefront(pool_, block_threads(), count, satellites + 1, prepare,
                  [&](int thread, int k, int stage) {
                      const Chunk& chunk = chunks_[thread];
                      if (stage < satellites) {
                          channels[stage]->advance(chunk);
                          if (k == count - 1) channels[stage]->finish_block(bandwidth_hz_);
                      } else {
                          noise_.add(chunk);
                          tones_.add(chunk);
                          input_monitor_.add(chunk);
                          means.push_back(chunk.mean());
                      }
                  });
    baseband_.follow_dc(std::move(means), kDcGain);
}

void Receiver::finish_block() {
    const double end_s = tracked_until_s_ = (block_ + 1) * config_.block_s;
    input_monitor_.finish_block(queue_, block_start(block_), end_s, packets_);
    Tick tick{block_,
              end_s,
              noise_.finish_block(),
              noise_.bandwidth_hz(),
              {tones_.offsets_hz(), kNotchWidthCycles / config_.chunk_s()},
              {}};
    tones_.finish_block(end_s, packets_);
    bandwidth_hz_ = tick.bandwidth_hz;
    std::vector<TrackingScores> satellites;
    for (const auto& channel : manager_.channels()) {
        const int transmitter = manager_.transmitter(*channel);
        if (auto block = channel->take_block()) {
            block->transmitter = transmitter;
            tick.blocks.push_back(std::move(*block));
        }
        if (!channel->loss_reason()) tick.states.push_back(channel->take_state(end_s));
        if (channel->scores() && transmitter == channel->id().prn)
            satellites.push_back(*channel->scores());
    }
    share_clock(end_s);
    const bool follows_a_gap = end_s - last_found_gap_s_ < kSuspectGapsS;
    const auto gap_ago_s = gap_detector_.update(std::move(satellites), config_.block_s,
                                                input_monitor_.power_rose(), follows_a_gap);
    if (gap_ago_s) {
        manager_.suspend(end_s);
        last_found_gap_s_ = end_s;
        if (follows_a_gap) searcher_.recheck_tuning();
    }
    std::vector<double> foreseen_s;
    while (const auto gap_s = gaps_.take_foreseen(end_s)) {
        if (!gap_ago_s) foreseen_s.push_back(*gap_s), manager_.suspend(end_s);
    }
    manager_.review(end_s, bandwidth_hz_, input_monitor_.power_rose(), packets_);
    manager_.shed_to(load_control_.capacity(), end_s, packets_);
    packets_.push_back(std::move(tick));
    report_if_nothing_found(end_s, false);
    if (end_s >= next_heartbeat_s_ - kRoundingSlack) send_heartbeat(end_s);
    delay_.add(packets_);
    if (gap_ago_s) report_gap(end_s - std::max(*gap_ago_s, kShortestGapAgeS), {}, "tracking");
    for (const double gap_s : foreseen_s) report_gap(gap_s, {}, "tracking");
}

void Receiver::share_clock(double t_s) {
    std::vector<const CarrierHistory*> histories;
    for (const auto& channel : manager_.channels())
        histories.push_back(&channel->carrier_history());
    const ClockMotion motion = follow_clock(histories, t_s, config_.signals[0].carrier_hz);
    for (const auto& channel : manager_.channels()) channel->follow(motion);
    if (!motion.step || histories.size() < 2 || input_monitor_.power_rose() ||
        t_s < next_clock_event_s_)
        return;
    const double ppb = -1e9 * motion.step->step_hz / config_.signals[0].carrier_hz;
    if (std::abs(ppb) < kLeastClockEventPpb) return;
    next_clock_event_s_ = t_s + kClockEventsApartS;
    packets_.push_back(station_event("clock", t_s, "the receiver's clock stepped in frequency")
                           .set("change_ppb", std::round(ppb)));
}

void Receiver::report_gap(double t_s, std::optional<double> missing_s, const char* found_by) {
    gap_detector_.reset();
    scheduler_.samples_lost(t_s);
    delay_.add_gap(Record{"gap", t_s, {}, {}}
                       .set("missing_s", missing_s ? Value(*missing_s) : Value())
                       .set("found_by", found_by));
    if (auto event = gaps_.add(t_s)) delay_.add_in_place(std::move(*event));
}

std::vector<std::string> Receiver::tracked_names() const {
    std::vector<std::string> names;
    for (const auto& channel : manager_.channels())
        names.push_back(satellite_name(config_, channel->id()));
    return names;
}

void Receiver::send_heartbeat(double t_s) {
    next_heartbeat_s_ = std::floor(t_s + kRoundingSlack) + 1;
    packets_.push_back(heartbeat_record(config_, t_s, load_control_.load(), tracked_names(),
                                        noise_.bandwidth_hz(), baseband_.notches_hz().size()));
}

}  // namespace cdosqm
