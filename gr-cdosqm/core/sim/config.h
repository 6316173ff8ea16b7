// What to simulate, reduced to numbers. Times and frequencies are by the receiver's clock.
#pragma once

#include <complex>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace cdosqm::sim {

// Samples are made in chunks on a fixed grid, so that no result depends on a caller's buffers.
constexpr int kChunk = 2048;
// Chunks divide into groups, each a whole number of vectors on any instruction set.
constexpr int kGroup = 16;

struct Threat {
    double delta_chips = 0;
    double fd_hz = 0;  // zero means no ringing
    double sigma_np_s = 0;
};

// A real step response on a fine grid. It starts at zero and stays at its last value.
struct StepResponse {
    std::vector<double> values;
    int points_per_sample = 1;
    double lead_samples = 0;  // from the first point to the step; not zero for acausal filters
};

// (time, value) points, joined by straight lines and level beyond the ends.
using Polyline = std::vector<std::pair<double, double>>;

// gain x fades x exp(j 2 pi (frequency t + drift t^2 / 2 + extra)), from start_s until end_s.
struct Carrier {
    std::complex<double> gain;
    double frequency_hz = 0;
    double drift_hz_s = 0;
    double start_s = 0;
    double end_s = 0;
    std::vector<Polyline> fades = {};
    Polyline extra_cycles = {};  // may be empty
};

// One real waveform on one carrier: a signal component, along one path from the satellite.
struct WaveformConfig {
    int satellite = 0;
    int response = 0;  // index into Config::responses
    Carrier carrier;
    Polyline level_db;

    std::vector<int8_t> code;
    // Levels of a chip's equal parts. Chip k has `other_shape` if is_other[k % is_other.size()].
    std::vector<double> chip_shape, other_shape;
    std::vector<bool> is_other{false};
    std::vector<int8_t> secondary;
    int symbol_periods = 0;  // zero means no data
    // Symbol n starts with period n x symbol_periods. Those outside the message are random.
    std::vector<int8_t> message;
    int64_t first_message_symbol = 0;
    uint64_t data_seed = 0;

    int64_t first_period = 0;  // the number of the code period that starts at code_start_s
    double code_start_s = 0;
    double chip_rate_hz = 0;  // at time zero
    double chip_drift_hz_s = 0;
    Polyline extra_chips;  // added to the code phase that the rate and drift give; may be empty

    Threat threat;
    double onset_s = 0;
    bool behind_data = false;
    double max_delta_chips = 0;
    double lag_chips = 0;  // of falling edges, with or without the threat
    bool lag_behind_data = false;
};

using Taps = std::vector<std::complex<float>>;

// Between these times the noise filter moves linearly to new taps, as many as the old ones.
struct NoiseChange {
    double from_s = 0, to_s = 0;
    Taps taps;
};

// What the receiver's clock does beyond its constant error.
struct ClockConfig {
    std::vector<std::pair<double, double>> steps;  // (time, change of fractional frequency)
    double h0 = 0, h_minus_2 = 0;                  // white and random-walk frequency noise
    uint64_t seed = 0;
};

// value = spacing x clamp(floor(x + bias), lowest, highest) + offset
struct Quantiser {
    float bias = 0, lowest = 0, highest = 0, spacing = 1, offset = 0;
};

struct Config {
    double rate_hz = 0;
    std::optional<int64_t> samples;  // none means endless
    std::vector<StepResponse> responses;
    std::vector<WaveformConfig> waveforms;
    std::vector<Carrier> tones;
    Taps noise_taps;  // applied to unit variance on each axis
    std::vector<NoiseChange> noise_changes;
    uint64_t noise_seed = 0;
    double carrier_hz = 0, if_hz = 0;
    ClockConfig clock;
    double gain = 1;
    std::complex<float> dc;  // added after the gain
    bool real = false, conjugate = false;
    std::optional<Quantiser> quantiser;
};

}  // namespace cdosqm::sim
