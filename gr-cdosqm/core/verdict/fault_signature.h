// What a fault looked like, so that a quiet test counts only if it would still have shown.
#pragma once

#include <algorithm>

#include "core/verdict/decision.h"

namespace cdosqm {

class FaultSignature {
public:
    // Of a test that alerted. The clearest is kept.
    void remember(const Vector& residual, double fot) {
        if (fot > fot_) residual_ = residual, fot_ = fot;
    }

    // A fault that only just showed needs a test that is as keen as it was then.
    bool would_show(const DecisionRule& rule, const Matrix& covariance) const {
        if (residual_.size() != covariance.rows()) return false;
        return figure_of_test(rule, residual_, covariance).fot >=
               std::min(kAsKeenShare * fot_, kPlainFot);
    }

private:
    static constexpr double kAsKeenShare = 0.9, kPlainFot = 1.5;

    Vector residual_;
    double fot_ = 0;
};

}  // namespace cdosqm
