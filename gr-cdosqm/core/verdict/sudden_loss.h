// A gross fault leaves too little signal to track. A satellite that sets fades first.
#pragma once

#include <cmath>
#include <utility>

#include "core/reasons.h"

namespace cdosqm {

class SuddenLoss {
public:
    void add_epoch(double cn0_dbhz, double duration_s, double t_s) {
        if (cn0_dbhz >= kStrongDbhz) strong_s_ = t_s;
        epoch_s_ = t_s, duration_s_ = duration_s;
    }

    // Whether a `lost` record tells of a strong signal that went at once.
    bool is_sudden(const Record& lost) {
        if (epoch_s_ - std::exchange(strong_s_, -INFINITY) >= kFadingS ||
            lost.t_s - epoch_s_ > 2 * duration_s_ + kLongestSearchS)
            return false;
        // A gross fault on all satellites passes for a gap.
        for (const Reason reason : {Reason::faded, Reason::carrier_lock_lost, Reason::side_peak,
                                    Reason::not_found_after_gap}) {
            if (lost.text("reason_code") == text_of(reason).code) return true;
        }
        return false;
    }

private:
    static constexpr double kStrongDbhz = 35;  // 8 dB over the weakest that is tracked
    static constexpr double kFadingS = 0.9;  // short epochs see the signal go before its lock does
    static constexpr double kLongestSearchS = 5;  // after a long gap, it may have set meanwhile

    double strong_s_ = -INFINITY, epoch_s_ = 0, duration_s_ = 0;
};

}  // namespace cdosqm
