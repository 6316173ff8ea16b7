#pragma once

#include <complex>
#include <vector>

#include "core/sim/config.h"

namespace cdosqm::sim {

// What one edge adds to the samples after it, through a threat's ringing and the front end.
// The first `groups` groups are tabulated. What remains is a constant and one decaying
// exponential, which the caller carries on recursively, so that ringing is never cut short.
struct EdgeTable {
    EdgeTable(const StepResponse& response, const Threat& threat, double rate_hz);

    int phases;  // rows to a sample interval; row r is for an edge r / phases before a sample
    int groups;
    int stride;
    std::vector<float> rows;  // each starts with kGroup zeros, to be read at any alignment

    bool rings;
    // [row][place of the first sample in its group]: the exponential where the table ends.
    std::vector<std::complex<float>> tails;
    float tail_re[kGroup], tail_im[kGroup];  // its course through one group
    std::complex<double> tail_step;          // and on to the next
};

}  // namespace cdosqm::sim
