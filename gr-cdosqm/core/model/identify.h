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
    bool is_sent = false;    // the lag is in the transmitted edges, and not the code's
    bool knows_sign = true;  // of the lag
};

// Empty if the space has none that could be fitted.
std::optional<ThreatFit> identify(const Evidence& evidence, const Response& response);

}  // namespace cdosqm
