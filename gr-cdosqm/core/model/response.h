// The station's response, with its uncertainty (docs/detection.md, "The response").
#pragma once

#include "core/model/band.h"

namespace cdosqm {

// What profiles say of the response's taps (D4). It adds up over independent profiles.
struct Information {
    ComplexMatrix precision;
    ComplexVector weighted;

    // The prior for a station whose gains are about these; by default, for any station.
    static Information prior(const Band& rough_gains = Band::Ones(harmonics_hz().size()));
    void add(const Information& other, double sign = 1) {
        precision += sign * other.precision;
        weighted += sign * other.weighted;
    }
};

class Response {
public:
    explicit Response(const Information& information);

    const Band& gains() const { return gains_; }
    // From rows that act on the taps, to rows that act on independent errors of unit variance.
    ComplexMatrix errors_of(const ComplexMatrix& rows) const;

    // The response as finely as a profile's length resolves it: about each megahertz out to 20. It
    // is relative to the gain near the carrier, since profiles leave the scale open.
    struct Outline {
        Eigen::ArrayXd frequencies_hz;
        Eigen::ArrayXcd gains;
        Eigen::ArrayXd sigmas;
    };
    Outline outline() const;
    // Whether antennas and filters could give it: no gain is far above that at the carrier.
    bool is_passive() const;

private:
    ComplexMatrix spread_;  // its product with its adjoint is the taps' covariance
    ComplexVector taps_;
    Band gains_;
};

}  // namespace cdosqm
