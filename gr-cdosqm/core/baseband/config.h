// The tracker's settings. Python checks them, and supplies everything that is signal-specific.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>
#include <list>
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
    // Of a pilot's data component, if its message is wanted: the replica, and the phase against it.
    std::vector<int8_t> data_levels = {};
    double data_phase_rad = 0;
};

constexpr int kShortCodeChips = 2000;  // between L1 C/A's 1023 and E1's 4092

struct SignalConfig {
    std::string name;
    double carrier_hz = 0, chip_rate_hz = 0;
    int chips = 0, parts_per_chip = 1;
    double spacing_chips = 0;
    Bins bins;
    ProfileBins profile;
    double before_chips = 0, after_chips = 0;  // how far about an edge bins may reach
    std::list<CodeConfig> codes;               // by PRN. Channels point into it, and it may change
    int idle_parts = 0;                        // of a chip, in which another signal has its turn
    std::string guide = {};  // the signal whose Dopplers, where it is tracked, are this one's

    bool is_boc() const { return parts_per_chip - idle_parts > 1; }
    // The share of the time in which the replica is not zero.
    double duty() const { return 1 - static_cast<double>(idle_parts) / parts_per_chip; }
    double period_s() const { return chips / chip_rate_hz; }
    // A short code's cross-correlations are strong enough to pass for satellites.
    bool has_short_code() const { return chips < kShortCodeChips; }
    int parts() const { return chips * parts_per_chip; }
    // Code and carrier share their Doppler shift.
    double samples_per_part(double rate_hz, double doppler_hz) const {
        return rate_hz / (chip_rate_hz * parts_per_chip * (1 + doppler_hz / carrier_hz));
    }
};

constexpr int kMostHeldBytes = 1 << 25;  // of samples that wait for a search
constexpr double kLongestChunkSamples = 16384, kLongestChunkS = 1e-3;

struct TrackerConfig {
    double rate_hz = 0, if_hz = 0;
    SampleType sample_type = SampleType::cf32;
    bool conjugate = false;
    bool live = false;  // search beside the stream instead of holding it up
    double block_s = 0.01;
    int threads = 1;  // 0 lets the load choose
    std::vector<SignalConfig> signals;
    std::function<double()> clock_s = [] {  // for the load; tests have their own
        return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
            .count();
    };

    // How far code and carrier may disagree, as a carrier frequency. The receiver measures it.
    double tuning_sigma_hz = 0;

    // Chunks stay in the second-level cache while every satellite reads them.
    double chunk_s() const { return std::min(kLongestChunkSamples / rate_hz, kLongestChunkS); }
    // The samples of so long, or as many as may be held back.
    int64_t most_held_samples(double duration_s) const {
        return std::min<int64_t>(duration_s * rate_hz, kMostHeldBytes / sample_bytes(sample_type));
    }
};

}  // namespace cdosqm
