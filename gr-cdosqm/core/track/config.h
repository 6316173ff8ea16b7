// The tracker's settings. Python checks them, and supplies everything that is signal-specific.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "core/packets.h"

namespace cdosqm {

struct CodeConfig {
    int prn = 0;
    std::vector<int8_t> levels;     // one period of the replica, by part
    std::vector<int8_t> secondary;  // empty if the signal carries data instead
    int symbol_periods = 1;
    bool rises = true;
};

struct SignalConfig {
    std::string name;
    double carrier_hz = 0, chip_rate_hz = 0;
    int chips = 0, parts_per_chip = 1;
    double spacing_chips = 0;
    Bins bins;
    double before_chips = 0, after_chips = 0;  // how far about an edge bins may reach
    std::vector<CodeConfig> codes;

    double period_s() const { return chips / chip_rate_hz; }
    int parts() const { return chips * parts_per_chip; }
    // Code and carrier share their Doppler shift.
    double samples_per_part(double rate_hz, double doppler_hz) const {
        return rate_hz / (chip_rate_hz * parts_per_chip * (1 + doppler_hz / carrier_hz));
    }
};

struct TrackerConfig {
    double rate_hz = 0, if_hz = 0;
    SampleType sample_type = SampleType::cf32;
    bool conjugate = false;
    bool live = false;  // search beside the stream instead of holding it up
    double block_s = 0.01;
    int threads = 1;
    bool scalar = false;  // use the reference kernels
    std::vector<SignalConfig> signals;
    std::function<double()> clock_s = [] {  // for the load; tests have their own
        return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
            .count();
    };

    const Kernels& kernels() const { return scalar ? scalar_kernels() : vector_kernels(); }
};

}  // namespace cdosqm
