// On a live source, measures the tracker's load and says what it needs and can afford.
#pragma once

#include <algorithm>
#include <climits>

#include "core/rounding.h"

namespace cdosqm {

class LoadControl {
public:
    explicit LoadControl(int most_threads = 1) : most_threads_(most_threads) {}

    // Wall time over signal time. At 1 the source begins to drop samples.
    double load() const { return load_; }
    int capacity() const { return capacity_; }
    // Threads wait for each other whenever one is interrupted, so one alone is safest.
    int threads() const { return threads_; }

    void add(double busy_s, double signal_s, int satellites) {
        busy_s_ += busy_s;
        if ((signal_s_ += signal_s) < kIntervalS - kRoundingSlack) return;
        const double last_load = load_;
        load_ = busy_s_ / signal_s_;
        busy_s_ = signal_s_ = 0;
        backlog_s_ = std::max(backlog_s_ + (load_ - kOverloadShare) * kIntervalS, 0.0);
        // A short delay may be another program's doing, and the buffers absorb it.
        const double lasting = std::min(load_, last_load), highest = std::max(load_, last_load);
        if (lasting > kOverloadShare && backlog_s_ > kBearableS) {
            backlog_s_ = 0;
            if (threads_ < most_threads_) {
                threads_ = most_threads_;
            } else {
                capacity_ = std::max<int>(satellites * kTargetShare / lasting, kFewestSatellites);
            }
        } else if (satellites >= capacity_) {
            capacity_ = std::max<double>(
                capacity_, satellites * std::min(kTargetShare / highest, kFastestGrowth));
        } else if (threads_ > 1 && highest * threads_ < kTargetShare * (threads_ - 1)) {
            --threads_;
        }
    }

private:
    static constexpr double kIntervalS = 0.25;  // longer is steadier, and reacts later
    // Load is shed just before samples are dropped, and down to less, so that it does not
    // oscillate.
    static constexpr double kOverloadShare = 0.95, kTargetShare = 0.8;
    static constexpr double kBearableS = 0.1;  // of backlog, which the source's buffers should hold
    static constexpr double kFastestGrowth = 2;  // of the satellites that return at once
    static constexpr int kFewestSatellites = 3;  // that can be each other's reference

    double busy_s_ = 0, signal_s_ = 0, load_ = 0, backlog_s_ = 0;
    int most_threads_, threads_ = 1, capacity_ = INT_MAX;
};

}  // namespace cdosqm
