// Ties the samples' time to the host's clock, from which a radio's own drifts by seconds a day.
#pragma once

#include <cmath>
#include <deque>
#include <optional>

#include "core/rounding.h"

namespace cdosqm {

// Samples come late by a varying delay, never early. So the promptest recent one tells the time.
class ArrivalClock {
public:
    // The sample at `t_s` had come by this Unix time.
    void observe(double t_s, double host_s) {
        const double origin_s = host_s - t_s;
        while (!promptest_.empty() && promptest_.back().origin_s >= origin_s) promptest_.pop_back();
        promptest_.push_back({t_s, origin_s});
        while (promptest_.front().t_s < t_s - kWindowS) promptest_.pop_front();
        const double best_s = promptest_.front().origin_s;
        if (!origin_s_ || std::abs(best_s - *origin_s_) > kLeastStepS) origin_s_ = best_s;
    }

    // Samples were lost here, so earlier arrivals say nothing of later ones.
    void restart(double t_s) {
        promptest_.clear();
        restarted_s_ = t_s;
        earlier_origin_s_ = origin_s_;
    }

    // The Unix time of t = 0, as it holds for a recent `t_s`.
    std::optional<double> origin_s(double t_s) const {
        return t_s <= restarted_s_ + kRoundingSlack ? earlier_origin_s_ : origin_s_;
    }

private:
    // Longer outlasts a longer stall of the host, and follows a gap without a tag later.
    static constexpr double kWindowS = 5;
    static constexpr double kLeastStepS = 2e-3;  // keeps the delay's jitter out of the records

    struct Arrival {
        double t_s, origin_s;
    };
    std::deque<Arrival> promptest_;  // rising in both
    std::optional<double> origin_s_, earlier_origin_s_;
    double restarted_s_ = -INFINITY;
};

// The type of record that takes a new origin from a live tracker to the detector. It is never
// written.
constexpr const char* kOriginRecord = "_origin";

}  // namespace cdosqm
