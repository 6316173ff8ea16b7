// The gaps that have been, and those that a search has seen ahead of tracking.
#pragma once

#include <deque>
#include <optional>
#include <set>

#include "core/acquire/job.h"

namespace cdosqm {

class GapHistory {
public:
    // Gives a station event if gaps have become frequent.
    std::optional<Record> add(double t_s);
    bool are_frequent(double t_s) const;

    // From the jobs of a snapshot that begins at `t_s`, while no satellite is in track.
    void foresee(const std::vector<Job>& jobs, double t_s);
    // The earliest gap that was foreseen before `t_s`. Each is given once.
    std::optional<double> take_foreseen(double t_s);

private:
    std::deque<double> past_s_;
    std::set<double> foreseen_s_;
    double next_event_s_ = 0;
};

constexpr const char* kGapAdvice =
    "the computer, its disk or the link to the radio is too slow: lower the sample rate, or close "
    "other programs";

}  // namespace cdosqm
