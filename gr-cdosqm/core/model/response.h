// The station's response, with its uncertainty (docs/detection.md, "The response").
#pragma once

#include "core/model/band.h"

namespace cdosqm {

// What profiles say of the response's taps. It adds up over independent ones.
struct Information {
    ComplexMatrix precision;
    ComplexVector weighted;

    // For a station whose gains are about these, or else for any.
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

    // As far as a profile's length resolves it, about each megahertz out to 20, and relative to the
    // gain near the carrier. Profiles leave the scale of all gains open.
    struct Outline {
        Eigen::ArrayXd frequencies_hz;
        Eigen::ArrayXcd gains;
        Eigen::ArrayXd sigmas;
    };
    Outline outline() const;
    // Whether antennas and filters could give it: they lift no frequency far above the carrier.
    bool is_passive() const;

private:
    ComplexMatrix spread_;  // its product with its adjoint is the taps' covariance
    ComplexVector taps_;
    Band gains_;
};

}  // namespace cdosqm
