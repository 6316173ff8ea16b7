// One satellite's alert. It is raised by one epoch at FoT 1 or more, and stays until the FoT has
// been under kClearingFot for kClearingS of monitored time. Losing the satellite does not clear it.
#pragma once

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

}  // namespace cdosqm
