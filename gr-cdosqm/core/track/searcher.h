// Runs the scheduler's searches ahead of tracking. On a live source, only the short ones for
// expected satellites hold up the stream. The others run beside it, and say what to expect.
#pragma once

#include <future>

#include "core/acquire/scheduler.h"
#include "core/acquire/tuning.h"
#include "core/thread_pool.h"

namespace cdosqm {

class Searcher {
public:
    struct Findings {
        std::vector<Job> jobs;
        std::optional<Tuning> correction;  // then the jobs' results are void
        std::optional<double> tuning_sigma_hz;
        int64_t first = 0;  // of the snapshot
        double clock_offset_hz = 0;
    };

    Searcher(const TrackerConfig& config, SearchScheduler& scheduler, Baseband& baseband)
        : config_(config), scheduler_(scheduler), baseband_(baseband) {}

    bool has_work(double t_s) const { return scheduler_.has_work(t_s) || running_.valid(); }
    bool is_running() const { return running_.valid(); }
    bool has_jobs() const { return is_running() || !unseen_.empty(); }
    // How many samples a search needs.
    int64_t lookahead() const;
    // The next batch that has finished. Call it at the start of a block until there is none.
    std::optional<Findings> next(const SampleQueue& queue, int64_t start, ThreadPool& pool);

    // After the settings have changed.
    void forget_snapshot() { is_snapshot_stale_ = true, unseen_.clear(); }
    void recheck_tuning() { rechecks_tuning_ = true; }

private:
    Findings run(std::vector<Job> jobs, const Baseband& baseband, const SampleQueue& queue,
                 const Snapshot& snapshot, int64_t end, ThreadPool& pool, bool may_check_tuning);
    void take_snapshot(const SampleQueue& queue, int64_t start);
    Findings glance(std::vector<Job> jobs, const SampleQueue& queue, int64_t start,
                    ThreadPool& pool);

    const TrackerConfig& config_;
    SearchScheduler& scheduler_;
    Baseband& baseband_;
    bool is_snapshot_stale_ = true, rechecks_tuning_ = false, checks_tuning_ = true;
    bool doubts_tuning_ = false;
    Snapshot snapshot_, glance_;
    std::vector<Job> unseen_;        // by a glance
    TuningCheck tuning_;             // a running search has sole use of it
    std::future<Findings> running_;  // last, so that it is awaited first
};

}  // namespace cdosqm
