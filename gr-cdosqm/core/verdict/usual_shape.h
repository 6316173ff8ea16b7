// How a satellite whose payload may be unlike its peers' has differed from its reference so far.
// Only a change from that is evidence of a fault.
#pragma once

#include <array>
#include <utility>

#include "core/verdict/residuals.h"

namespace cdosqm {

class UsualShape {
public:
    using Views = std::array<Residual, 2>;  // by the code, and as sent

    // A new kind of reference starts it afresh. But a shape that is in alert is never taken for
    // the usual one: then it is what it was, or else the reference itself.
    const Views& recall(const Views& smoothed, bool against_peers, bool is_in_alert) {
        const bool is_empty = usual_[0].values.size() != smoothed[0].values.size();
        if (is_empty || (against_peers != against_peers_ && !is_in_alert)) {
            usual_ = smoothed;
            for (Residual& view : usual_) view.values *= !is_in_alert;
            candidate_ = usual_;
        }
        against_peers_ = against_peers;
        return usual_;
    }

    const Views& views() const { return usual_; }  // empty until recall() or restore()
    void restore(const Views& usual) { usual_ = candidate_ = usual; }

    // It lags, so that it holds nothing of a fault that has not shown yet.
    void learn(const Views& smoothed, double duration_s) {
        if ((waited_s_ += duration_s) < kLagS) return;
        waited_s_ = 0;
        usual_ = std::exchange(candidate_, smoothed);
    }

private:
    static constexpr double kLagS = 4;  // longer keeps a slower fault out, and follows drift later
    Views usual_, candidate_;
    double waited_s_ = 0;
    bool against_peers_ = false;
};

}  // namespace cdosqm
