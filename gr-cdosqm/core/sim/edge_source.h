#pragma once

#include <algorithm>
#include <array>
#include <cmath>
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
    // Lags differ by class, so there is a kind of burst for each: kFirstBurst + 2 * (symbol is
    // negative) + (code falls).
    static constexpr int kSingle = 0, kFirstBurst = 1, kKinds = 5;
    using Ends = std::array<Edge*, kKinds>;

    explicit EdgeSource(const WaveformConfig& config);

    // Moves to `chip` and returns the level there.
    float seek(double chip);

    bool has_bursts() const { return !inner_.empty(); }
    // The response to a burst whose steps add up to one, given the response to one edge. Here and
    // below, `delta_chips` is the threat's lag, to which the natural lag is added.
    StepResponse burst_response(int kind, const StepResponse& response, double samples_per_chip,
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

    // `ahead` of the data delays the code's falling edges, and `behind` it the transmitted ones.
    struct Lags {
        double ahead, behind;

        double of(bool code_falls, bool is_negative) const {
            return code_falls * ahead + (code_falls != is_negative) * behind;
        }
        double earliest() const { return std::min(ahead, 0.0) + std::min(behind, 0.0); }
        double span() const { return std::abs(ahead) + std::abs(behind); }
    };

    Lags lags(double delta_chips, double per_chip) const;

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
