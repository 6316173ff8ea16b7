#include "core/track/searcher.h"

#include <sys/resource.h>
#include <unistd.h>

#include <cmath>

#include "core/acquire/search.h"

namespace cdosqm {
namespace {

constexpr double kLargestCentreHz = 4000;  // beyond it, the mixer takes out the clock error
// On a live source, a result must not be older than the loops can pull in from.
constexpr double kLiveBatchS = 0.25;
constexpr double kRecordedBatchS = 0.25;  // each batch's finds narrow the next one's Dopplers
constexpr int kLowerPriority = 5;         // tracking comes first

}  // namespace

int64_t Searcher::lookahead() const {
    const int64_t snapshot = std::llround(Snapshot::kDurationS * config_.rate_hz);
    if (!checks_tuning_ && !rechecks_tuning_) return snapshot;
    return std::max(snapshot, config_.most_held_samples(TuningCheck::kLongestS));
}

void Searcher::take_snapshot(const SampleQueue& queue, int64_t start) {
    if (std::abs(scheduler_.centre_hz() - baseband_.clock_offset_hz()) > kLargestCentreHz) {
        baseband_.set_clock_offset_hz(std::round(scheduler_.centre_hz()));
    }
    const bool current = !std::exchange(is_snapshot_stale_, false) && snapshot_.first == start &&
                         snapshot_.clock_offset_hz == baseband_.clock_offset_hz();
    if (!current) snapshot_.take(config_, baseband_, queue, start);
}

Searcher::Findings Searcher::run(std::vector<Job> jobs, const Baseband& baseband,
                                 const SampleQueue& queue, int64_t end, ThreadPool& pool) {
    search(config_, snapshot_, jobs, pool);
    std::optional<Tuning> correction;
    if (tuning_.is_open())
        correction = tuning_.examine(config_, baseband, queue, snapshot_, end, jobs);
    return {std::move(jobs), correction, tuning_.sigma_hz()};
}

std::optional<Searcher::Findings> Searcher::next(const SampleQueue& queue, int64_t start,
                                                 ThreadPool& pool) {
    if (running_.valid()) {
        if (running_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return {};
        return running_.get();
    }
    if (std::exchange(rechecks_tuning_, false)) tuning_.reopen();
    checks_tuning_ = tuning_.is_open();
    auto jobs = scheduler_.next_batch(start / config_.rate_hz,
                                      config_.live ? kLiveBatchS : kRecordedBatchS);
    if (jobs.empty()) return {};
    take_snapshot(queue, start);
    const int64_t end = std::min(start + lookahead(), queue.end());
    if (!config_.live) return run(std::move(jobs), baseband_, queue, end, pool);

    SampleQueue held = queue.copy(start, checks_tuning_ ? end : start);
    running_ = std::async(std::launch::async, [this, jobs = std::move(jobs), baseband = baseband_,
                                               held = std::move(held), end]() mutable {
        setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kLowerPriority);
        ThreadPool alone(1);
        return run(std::move(jobs), baseband, held, end, alone);
    });
    return {};
}

}  // namespace cdosqm
