#include "core/acquire/search.h"

#include "core/acquire/refine.h"

namespace cdosqm {

void search(const TrackerConfig& config, const Snapshot& snapshot, std::vector<Job>& jobs,
            ThreadPool& pool) {
    const SignalConfig& signal = config.signals[jobs.front().id.signal];
    double low_hz = jobs.front().low_hz, high_hz = jobs.front().high_hz;
    for (const Job& job : jobs) {
        low_hz = std::min(low_hz, job.low_hz);
        high_hz = std::max(high_hz, job.high_hz);
    }
    CoarseSearch coarse(config, signal, snapshot, jobs.front().effort, low_hz, high_hz);
    pool.run(coarse.periods(), [&](int period) { coarse.transform(period); });
    const bool overshadowed = coarse.limit_strong_signals();
    coarse.round_spectra();
    pool.run(jobs.size(), [&](int index) {
        Job& job = jobs[index];
        job.was_overshadowed = overshadowed;
        const auto peaks = coarse.peaks(job);
        if (peaks.empty()) return;
        job.peak = peaks.front();
        const Replica replica(signal, *job.code, 1);
        for (const Peak& peak : peaks) {
            const auto fix = refine(config, signal, replica, snapshot, peak);
            if (!fix) continue;
            if (fix->until_s < INFINITY) job.vanishes_s.push_back(fix->until_s);
            if (!job.fix || !fix->is_brief()) job.fix = fix;
            // After a gap, a satellite has a second peak.
            if (fix->can_be_tracked()) return;
        }
    });
}

}  // namespace cdosqm
