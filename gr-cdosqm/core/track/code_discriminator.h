// Coherent early minus late, from a block's sums about the edges.
#pragma once

#include <vector>

#include "core/packets.h"

namespace cdosqm {

class CodeDiscriminator {
public:
    CodeDiscriminator(const SignalSetup& layout, double rate_hz);

    // Over all edges of an EdgeBlock's sums. It is positive if the replica is late.
    double sum(const std::vector<float>& sums, double unsampled_samples);

private:
    void weigh(double reach_samples);

    const SignalSetup& layout_;
    double half_samples_, reach_samples_ = 0;
    std::vector<float> weights_;  // [phase][column]
};

// Where samples miss this much of the early-late window, the loop sees an edge only now and then.
// It starts far off, and goes on wandering.
inline bool is_loosely_tracked(double unsampled_chips, double spacing_chips) {
    constexpr double kWidestHarmlessGapSpacings = 0.75;
    return unsampled_chips > kWidestHarmlessGapSpacings * spacing_chips;
}

// The widest gap between the sub-sample phases that edges fell on, from an EdgeBlock's counts.
double unsampled_samples(const std::vector<float>& counts);

}  // namespace cdosqm
