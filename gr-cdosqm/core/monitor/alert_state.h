// One satellite's alert. It is raised by one epoch at FoT 1 or more, and stays until the FoT has
// been under kClearingFot for kClearingS of monitored time. Losing the satellite does not clear it.
#pragma once

#include <algorithm>

namespace cdosqm {

class AlertState {
public:
    static constexpr double kClearingFot = 0.8;
    static constexpr double kClearingS = 10;

    bool raised() const { return raised_; }

    // Returns whether the state changed.
    bool update(double fot, double duration_s) {
        quiet_s_ = fot < kClearingFot ? quiet_s_ + duration_s : 0;
        const bool before = raised_;
        raised_ = fot >= 1 || (raised_ && quiet_s_ < kClearingS - 1e-2);
        return raised_ != before;
    }

private:
    bool raised_ = false;
    double quiet_s_ = 0;
};

// The FoT that a satellite with a payload unlike its peers' usually shows against them. Only a
// rise above that is evidence of a fault.
class UsualFot {
public:
    bool explains(double fot) const { return seen_s_ < kLeastS || fot < usual_ + 1; }

    void add(double fot, double duration_s) {
        seen_s_ += duration_s;
        // While the averages fill, the FoT grows by itself.
        const double memory_s = seen_s_ < kLeastS ? 0 : std::min(seen_s_, kMemoryS);
        usual_ += (fot - usual_) * duration_s / (memory_s + duration_s);
    }

private:
    static constexpr double kLeastS = 2.9, kMemoryS = 60;
    double usual_ = 0, seen_s_ = 0;
};

}  // namespace cdosqm
