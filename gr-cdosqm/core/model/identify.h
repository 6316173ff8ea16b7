// Names the threat that explains a deformed shape best.
#pragma once

#include <optional>

#include "core/model/evidence.h"

namespace cdosqm {

struct ThreatFit {
    double delta_chips = 0, fd_hz = 0, sigma_np_s = 0;
    double error_m = 0;
    double least_error_m = 0, most_error_m = 0;  // of the threats that the data do not tell from it
    bool fits = false;                           // or else even this one is unlike the shape
    Rays rays = {};
    // The lag's sign with the edges sorted by the code, and as sent; 0 for a sorting that fits
    // worse. Both fit while the data do not change.
    std::array<int, 2> signs = {};
    bool knows_sign = true;
};

// Empty if no threat of the space could be fitted.
std::optional<ThreatFit> identify(const Evidence& evidence, const Response& response);

}  // namespace cdosqm
