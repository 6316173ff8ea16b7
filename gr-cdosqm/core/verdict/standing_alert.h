// An alert, with what a later run needs to clear it by the same rule.
#pragma once

#include <array>
#include <optional>
#include <string>

namespace cdosqm {

struct StandingAlert {
    std::string signal;
    int prn = 0;
    // The threat that fitted when the fault showed most clearly, and that test's figure. There is
    // none if only the tracker saw the fault.
    std::optional<std::array<double, 3>> threat;  // delta in chips, f_d in Hz, sigma in Np/s
    double fot = 0;
};

}  // namespace cdosqm
