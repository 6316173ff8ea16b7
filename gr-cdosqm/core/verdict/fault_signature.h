// What a fault looked like, so that a quiet test counts only if it would still have shown.
#pragma once

#include <algorithm>

#include "core/verdict/decision.h"

namespace cdosqm {

// By more than the error of a measured bandwidth, which is about a tenth.
constexpr bool is_narrower(double measured_hz, double than_hz) {
    constexpr double kLeastBandwidthShare = 0.85;
    return measured_hz < kLeastBandwidthShare * than_hz;
}

class FaultSignature {
public:
    // Of a test that alerted. The clearest is kept.
    void remember(const Vector& residual, double fot) {
        if (fot > fot_) residual_ = residual, fot_ = fot;
    }

    // The widest is kept, since the averages hold a wideband shape long after the band has
    // narrowed.
    void note_bandwidth(double measured_hz) {
        bandwidth_hz_ = std::max(bandwidth_hz_, measured_hz);
    }

    double bandwidth_hz() const { return bandwidth_hz_; }
    const Vector& residual() const { return residual_; }
    double fot() const { return fot_; }

    // A fault that only just showed needs a test that is as sensitive as it was then.
    bool would_show(const DecisionRule& rule, const Matrix& covariance) const {
        if (residual_.size() != covariance.rows()) return false;
        return figure_of_test(rule, residual_, covariance).fot >=
               std::min(kLeastFotShare * fot_, kPlainFot);
    }

private:
    // Of the fault's own figure of test, unless the figure would be plainly over the threshold
    // anyway.
    static constexpr double kLeastFotShare = 0.9, kPlainFot = 1.5;

    Vector residual_;
    double fot_ = 0, bandwidth_hz_ = 0;
};

}  // namespace cdosqm
