// What acquisition hands to a tracking channel.
#pragma once

#include <cmath>
#include <cstdint>

namespace cdosqm {

struct Fix {
    int64_t origin = 0;  // the sample that times and phases refer to
    double period_start_samples = 0;
    double doppler_hz = 0, carrier_cycles = 0;
    double signal_power = 0;   // of the mean sample
    double noise_density = 0;  // the noise power of a one-second mean
    double duration_s = 0;     // of the signal behind these figures
    // After the origin. Lost samples put the signal elsewhere outside this stretch.
    double from_s = 0, until_s = INFINITY;

    // Tracking needs a block or two to settle, and as long again to notice a gap.
    static constexpr double kShortestStretchS = 0.02;
    bool is_brief() const { return until_s - from_s < kShortestStretchS; }
    bool can_be_tracked() const { return from_s == 0 && !is_brief(); }

    double cn0_hz() const { return signal_power / noise_density; }
};

}  // namespace cdosqm
