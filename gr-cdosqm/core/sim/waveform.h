#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "core/sim/clock.h"
#include "core/sim/config.h"
#include "core/sim/edge_source.h"
#include "core/sim/edge_table.h"
#include "core/sim/floats.h"

namespace cdosqm::sim {

// Time for the slowest ringing in Table 8 (0.1 MNp/s) to build up before a signal is heard.
constexpr double kWarmUpS = 200e-6;

// Samples one filtered waveform, as the sum of the step responses of its edges.
class Waveform {
public:
    // Both references must outlive the object.
    Waveform(const WaveformConfig& config, const StepResponse& response, double rate_hz);

    int satellite() const { return config_.satellite; }

    // Takes effect at once, whatever the configured onset.
    void set_threat(const Threat& threat);

    // Adds the chunk that starts at sample `first`. Chunks come in order.
    void add_chunk(int64_t first, ClockLead lead, float* re, float* im);

private:
    std::vector<EdgeTable> tables_for(const Threat& threat) const;
    double chip_at(double t) const;
    void draw(int64_t first, ClockLead lead);
    void add_ringing();
    void advance();

    const WaveformConfig& config_;
    const StepResponse& response_;
    double rate_hz_;
    EdgeSource source_;
    std::vector<EdgeTable> nominal_, deformed_;  // by kind of edge
    double delta_chips_, onset_chip_;
    bool started_ = false;

    std::vector<std::vector<Edge>> edges_;  // by kind
    // One chunk, and room for the responses that run on into the next.
    Floats samples_;
    std::vector<float> settled_;
    std::vector<std::complex<float>> tails_;
    float level_ = 0;
    std::complex<double> ringing_;
};

}  // namespace cdosqm::sim
