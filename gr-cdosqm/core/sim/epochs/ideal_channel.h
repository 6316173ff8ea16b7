// A tracking channel whose loops are always at their lock points, and which needs no samples.
#pragma once

#include <optional>

#include "core/sim/epochs/row_noise.h"

namespace cdosqm::sim {

// The curves are the mean waveform about each class of edge (negated if falling), then correlation.
constexpr int kCurves = kClasses + 1;

// A satellite's signal, as a sum over its paths.
struct EdgeCurves {
    SatelliteId id;
    double doppler_hz = 0, doppler_rate_hz_s = 0, code_offset_ms = 0;
    int64_t first_period = 0;  // the place in the secondary code at time zero
    double step_s = 0;
    int points = 0;
    std::vector<std::complex<float>> values;    // [path][curve][point]
    std::vector<std::complex<float>> carriers;  // by path: what is left unmodulated
};

// How a satellite is received during one block, where thermal noise has unit density.
struct Reception {
    std::vector<std::complex<float>> gains;  // by path
    double noise_density = 0;                // at its prompt correlator
};

class IdealChannel {
public:
    IdealChannel(const TrackerConfig& config, const Setup& setup, EdgeCurves curves);

    SatelliteId id() const { return curves_.id; }
    // One block, or none while out of track. `acquired` and `lost` records are added to `out`.
    std::optional<EdgeBlock> track(const Reception& reception, double start_s, RowNoise& noise,
                                   Packets& out);

private:
    void combine(const Reception& reception, double scale);
    std::complex<float> correlation(double point) const;
    double highest_point() const;
    double settle(double point) const;
    bool is_on_a_side_peak() const;
    void count_edges(double start_s, RowNoise& noise, EdgeBlock& block) const;
    void fill_rows(std::complex<float> turn, EdgeBlock& block) const;
    void fill_flats(std::complex<float> turn, double density, RowNoise& noise,
                    EdgeBlock& block) const;

    const Setup& setup_;
    const SignalConfig& signal_;
    EdgeCurves curves_;
    const CodeConfig& code_;
    Replica replica_;
    double edges_per_block_[2] = {}, flat_samples_per_block_[kFlatGroups] = {};

    std::vector<std::complex<float>> received_;  // [curve][point]
    std::complex<float> carrier_;
    std::optional<double> lock_point_;
    int64_t locks_ = 0;
    bool is_inverted_ = false;
};

}  // namespace cdosqm::sim
