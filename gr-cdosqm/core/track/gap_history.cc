#include "core/track/gap_history.h"

#include <algorithm>
#include <cmath>

#include "core/acquire/snapshot.h"

namespace cdosqm {
namespace {

// So many gaps within so long are frequent. The event is repeated no sooner.
constexpr size_t kFrequentGaps = 5;
constexpr double kFrequentWithinS = 10;
constexpr double kSameGapS = 2e-3;  // satellites place it to within a slice of their own

}  // namespace

bool GapHistory::are_frequent(double t_s) const {
    return past_s_.size() == kFrequentGaps && t_s - past_s_.front() < kFrequentWithinS;
}

std::optional<Record> GapHistory::add(double t_s) {
    past_s_.push_back(t_s);
    if (past_s_.size() > kFrequentGaps) past_s_.pop_front();
    if (!are_frequent(t_s) || t_s < next_event_s_) return {};
    next_event_s_ = t_s + kFrequentWithinS;
    return station_event("frequent_gaps", t_s,
                         std::string("samples are lost again and again, so ") + kGapAdvice);
}

// One satellite that vanishes may have been blocked, or be faulty.
void GapHistory::foresee(const std::vector<Job>& jobs, double t_s) {
    const auto vanishing = std::count_if(jobs.begin(), jobs.end(),
                                         [](const Job& job) { return !job.vanishes_s.empty(); });
    const auto found =
        std::count_if(jobs.begin(), jobs.end(), [](const Job& job) { return job.fix.has_value(); });
    if (vanishing < 2 || 2 * vanishing <= found) return;
    for (const Job& job : jobs) {
        for (const double after_s : job.vanishes_s) {
            const auto near = foreseen_s_.lower_bound(t_s + after_s - kSameGapS);
            if (near == foreseen_s_.end() || *near > t_s + after_s + kSameGapS)
                foreseen_s_.insert(t_s + after_s);
        }
    }
}

std::optional<double> GapHistory::take_foreseen(double t_s) {
    while (!foreseen_s_.empty() && *foreseen_s_.begin() < t_s) {
        const double gap_s = foreseen_s_.extract(foreseen_s_.begin()).value();
        if (past_s_.empty() || gap_s > past_s_.back() + kSameGapS) return gap_s;
    }
    return {};
}

}  // namespace cdosqm
