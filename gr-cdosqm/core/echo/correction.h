// What fitted echoes add to one satellite's averages, for a station and for a network alike.
#pragma once

#include "core/monitor/matrix.h"
#include "core/packets.h"

namespace cdosqm {

// Of rising, then negated falling, CDOs.
struct EchoAllowance {
    Matrix covariance;          // of an echo of unit amplitude and any delay
    double lag_sigma_bins = 0;  // a healthy satellite's lead or lag, which its echoes repeat
    // An echo that turns moves the code loop, and so blurs the averaged edge. This is the
    // covariance of a unit of that, in the profile's bins.
    Matrix blur;
};

class EchoCorrection {
public:
    // `bias` is the fit's effect on the fast average of either edge. `sigma` is the amplitude of
    // the echoes that it may have left. `smoothed` is the long average that has just taken this
    // epoch.
    void add(const EchoAllowance& allowance, const Vector& bias, double sigma, double blur,
             const Window& smoothed);

    // Of both edges.
    Vector values(WindowKind kind) const { return kind == kSmoothed ? mean_ : latest_; }
    Matrix covariance(WindowKind kind) const;

private:
    Vector latest_, mean_;
    Matrix latest_covariance_, mean_square_;
};

}  // namespace cdosqm
