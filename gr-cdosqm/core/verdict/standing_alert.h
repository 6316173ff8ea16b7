// An alert, with what a later run needs to clear it by the same rule.
#pragma once

#include <string>
#include <utility>
#include <vector>

namespace cdosqm {

struct StandingAlert {
    std::string signal;
    int prn = 0;
    // Of the test that showed the fault most clearly. The residual is empty if no test did.
    std::vector<double> residual;
    double fot = 0;
    bool is_in_sent_edges = false;
    double bandwidth_hz = 0;  // the widest that was measured while the fault showed
    // Only of a satellite that may be unlike its peers: the values and covariance of its usual
    // shape in each view, and the clearest test's figure against that shape.
    std::vector<std::pair<std::vector<double>, std::vector<double>>> usual;
    double change_fot = 0;
};

}  // namespace cdosqm
