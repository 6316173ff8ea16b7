#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/sim/config.h"
#include "core/sim/kernels.h"

namespace cdosqm::sim {

// Walks through the edges of code x chip shape x symbols, and applies TM-A.
// Chips are counted from WaveformConfig::code_start_s.
class EdgeSource {
public:
    // The edges inside a chip of many parts are drawn as one burst, with a response of its own.
    // There are two, since TM-A moves only the edges that it sees falling.
    enum Kind { kSingle, kRisingBurst, kFallingBurst, kKinds };
    using Ends = std::array<Edge*, kKinds>;

    explicit EdgeSource(const WaveformConfig& config);

    // Moves to `chip` and returns the level there.
    float seek(double chip);

    bool has_bursts() const { return !inner_.empty(); }
    // To a burst whose steps add up to one, given the response to one edge.
    StepResponse burst_response(Kind kind, const StepResponse& response, double samples_per_chip,
                                double delta_chips) const;

    // Writes the edges that are due before `end_chip` to `out`, and returns where each list ends.
    // An edge at chip c gets the position (c - origin_chip) x samples_per_chip.
    Ends take(double end_chip, double origin_chip, double samples_per_chip, double delta_chips,
              Ends out);

private:
    struct Change {
        int32_t part;  // from the start of the period
        float step;
        bool is_burst = false;
    };

    double clamped(double delta_chips) const;

    float symbol(int64_t period) const;

    const WaveformConfig& config_;
    double parts_per_chip_, parts_per_period_;
    float first_level_, last_level_;
    std::vector<Change> changes_;  // inside a period
    std::vector<Change> inner_;    // a burst's edges, with their shares of its step
    int64_t period_ = 0;
    size_t next_ = 0;
};

}  // namespace cdosqm::sim
