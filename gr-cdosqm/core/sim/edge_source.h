#pragma once

#include <cstdint>
#include <vector>

#include "core/sim/config.h"
#include "core/sim/kernels.h"

namespace cdosqm::sim {

// Walks through the edges of code x chip shape x symbols, and applies TM-A.
// Chips are counted from WaveformConfig::code_start_s.
class EdgeSource {
public:
    explicit EdgeSource(const WaveformConfig& config);

    // Moves to `chip` and returns the level there.
    float seek(double chip);

    // Writes the edges that are due before `end_chip` to `out`, and returns their number.
    // An edge at chip c gets the position (c - origin_chip) x samples_per_chip.
    size_t take(double end_chip, double origin_chip, double samples_per_chip, double delta_chips,
                Edge* out);

private:
    struct Change {
        int32_t part;  // from the start of the period
        float step;
    };

    float symbol(int64_t period) const;

    const WaveformConfig& config_;
    double parts_per_chip_, parts_per_period_;
    float first_level_, last_level_;
    std::vector<Change> changes_;  // inside a period
    int64_t period_ = 0;
    size_t next_ = 0;
};

}  // namespace cdosqm::sim
