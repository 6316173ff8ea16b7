// An alert, with what a later run needs to clear it by the same rule.
#pragma once

#include <string>
#include <vector>

namespace cdosqm {

struct StandingAlert {
    std::string signal;
    int prn = 0;
    // Of the test that showed the fault most clearly. The residual is empty if no test did.
    std::vector<double> residual;
    double fot = 0;
    bool is_in_sent_edges = false;
};

}  // namespace cdosqm
