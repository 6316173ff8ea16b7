// What acquisition hands to a tracking channel.
#pragma once

#include <cstdint>

namespace cdosqm {

struct Fix {
    int64_t origin = 0;  // the sample that times and phases refer to
    double period_start_samples = 0;
    double doppler_hz = 0, carrier_cycles = 0;
    double signal_power = 0;   // of the mean sample
    double noise_density = 0;  // the noise power of a one-second mean
    double duration_s = 0;     // of the signal behind these figures
    bool is_late = false;      // the signal began after the origin, so tracking cannot start there

    double cn0_hz() const { return signal_power / noise_density; }
};

}  // namespace cdosqm
