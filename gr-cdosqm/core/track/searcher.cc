#include "core/track/searcher.h"

#include <cmath>

#include "core/acquire/search.h"
#include "core/system.h"

namespace cdosqm {
namespace {

constexpr double kLargestCentreHz = 4000;  // beyond it, the mixer takes out the clock error
constexpr double kBatchS = 0.25;  // of CPU time; each batch's finds narrow the next one's Dopplers
// A live source waits while satellites are sought after a gap. This short snapshot finds 38 dB-Hz
// at a quarter of the cost. A short code is cheap anyway, and needs longer to be confirmed.
constexpr double kGlanceS = 0.01;
// So few symbols can fit a wrong carrier too. The loop pulls in from within its bandwidth.
constexpr double kGlanceWithinHz = 15;
constexpr int kLowerPriority = 5;  // tracking comes first

}  // namespace

int64_t Searcher::lookahead() const {
    const int64_t snapshot = std::llround(Snapshot::kDurationS * config_.rate_hz);
    if (!checks_tuning_ && !rechecks_tuning_) return snapshot;
    return std::max(snapshot, config_.most_held_samples(TuningCheck::kLongestS));
}

void Searcher::take_snapshot(const SampleQueue& queue, int64_t start) {
    const bool current = !std::exchange(is_snapshot_stale_, false) && snapshot_.first == start &&
                         snapshot_.clock_offset_hz == baseband_.clock_offset_hz();
    if (!current) snapshot_.take(config_, baseband_, queue, start);
}

Searcher::Findings Searcher::run(std::vector<Job> jobs, const Baseband& baseband,
                                 const SampleQueue& queue, const Snapshot& snapshot, int64_t end,
                                 ThreadPool& pool, bool may_check_tuning) {
    search(config_, snapshot, jobs, pool);
    Findings found{std::move(jobs), {}, {}, snapshot.first, snapshot.clock_offset_hz};
    if (!may_check_tuning) return found;
    if (tuning_.is_open())
        found.correction = tuning_.examine(config_, baseband, queue, snapshot, end, found.jobs);
    found.tuning_sigma_hz = tuning_.sigma_hz();
    return found;
}

// Gives the satellites that a short snapshot shows, and keeps the other jobs for a whole one.
Searcher::Findings Searcher::glance(std::vector<Job> jobs, const SampleQueue& queue, int64_t start,
                                    ThreadPool& pool) {
    const double period_s = config_.signals[jobs[0].id.signal].period_s();
    glance_.take(config_, baseband_, queue, start, std::max(kGlanceS, 2 * period_s));
    Findings found = run(std::move(jobs), baseband_, queue, glance_, start, pool, false);
    for (Job& job : found.jobs) {
        const double expected_hz = (job.low_hz + job.high_hz) / 2;
        if (job.fix && job.fix->can_be_tracked() &&
            std::abs(job.fix->doppler_hz - expected_hz) < kGlanceWithinHz)
            continue;
        job.fix.reset(), job.peak.reset(), job.vanishes_s.clear();
        unseen_.push_back(job);
    }
    return found;
}

std::optional<Searcher::Findings> Searcher::next(const SampleQueue& queue, int64_t start,
                                                 ThreadPool& pool) {
    if (!is_running()) {
        if (std::exchange(rechecks_tuning_, false)) tuning_.reopen(), doubts_tuning_ = true;
        checks_tuning_ = tuning_.is_open();
        doubts_tuning_ &= checks_tuning_;
    } else if (running_.wait_for(std::chrono::seconds(0)) == std::future_status::ready) {
        return running_.get();
    }
    const double t_s = start / config_.rate_hz;
    const bool has_glanced = !unseen_.empty();
    auto jobs = has_glanced ? std::exchange(unseen_, {}) : scheduler_.recovery(t_s);
    // The searches beside the stream check the tuning, unless gaps have put it in doubt.
    const bool may_check_tuning = !config_.live || (doubts_tuning_ && !is_running());
    const bool may_glance = !may_check_tuning && !has_glanced && !jobs.empty() &&
                            !config_.signals[jobs[0].id.signal].has_short_code();
    const bool holds_stream = !config_.live || !jobs.empty();
    if (jobs.empty() && !is_running()) jobs = scheduler_.next_batch(t_s, kBatchS);
    if (jobs.empty()) return {};
    if (std::abs(scheduler_.centre_hz() - baseband_.clock_offset_hz()) > kLargestCentreHz)
        baseband_.set_clock_offset_hz(std::round(scheduler_.centre_hz()));
    if (may_glance) return glance(std::move(jobs), queue, start, pool);
    take_snapshot(queue, start);
    const int64_t end = std::min(start + lookahead(), queue.end());
    if (holds_stream)
        return run(std::move(jobs), baseband_, queue, snapshot_, end, pool, may_check_tuning);

    SampleQueue held = queue.copy(start, checks_tuning_ ? end : start);
    forget_snapshot();
    running_ = std::async(std::launch::async, [this, jobs = std::move(jobs), baseband = baseband_,
                                               held = std::move(held),
                                               snapshot = std::exchange(snapshot_, {}),
                                               end]() mutable {
        raise_niceness(kLowerPriority);
        ThreadPool alone(1);
        return run(std::move(jobs), baseband, held, std::exchange(snapshot, {}), end, alone, true);
    });
    return {};
}

}  // namespace cdosqm
