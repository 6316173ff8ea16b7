// On a live source, measures the tracker's load and says how many satellites it can afford.
#pragma once

#include <algorithm>
#include <climits>

namespace cdosqm {

class Governor {
public:
    // Wall time over signal time. At 1 the source begins to drop samples.
    double load() const { return load_; }
    int capacity() const { return capacity_; }

    void add(double busy_s, double signal_s, int satellites) {
        busy_s_ += busy_s;
        if ((signal_s_ += signal_s) < kIntervalS - 1e-9) return;
        const double last_load = load_;
        load_ = busy_s_ / signal_s_;
        busy_s_ = signal_s_ = 0;
        // One slow interval may be another program's doing, and the buffers absorb it.
        if (const double lasting = std::min(load_, last_load); lasting > kOverload) {
            capacity_ = std::max<int>(satellites * kTarget / lasting, kFewest);
        } else if (satellites >= capacity_ &&
                   std::max(load_, last_load) * (satellites + 1) < kTarget * satellites) {
            ++capacity_;
        }
    }

private:
    static constexpr double kIntervalS = 0.25, kOverload = 0.95, kTarget = 0.8;
    static constexpr int kFewest = 3;  // that can be each other's reference

    double busy_s_ = 0, signal_s_ = 0, load_ = 0;
    int capacity_ = INT_MAX;
};

}  // namespace cdosqm
