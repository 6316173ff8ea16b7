// How far the receiver's clock has run ahead, chunk after chunk.
#pragma once

#include <cmath>

#include "core/sim/config.h"
#include "core/sim/hash.h"

namespace cdosqm::sim {

// At the start and at the end of a chunk. It is a straight line between them.
struct ClockLead {
    double from_s = 0, to_s = 0;
};

class Clock {
public:
    // The reference must outlive the object.
    Clock(const ClockConfig& config, double rate_hz) : config_(config), rate_hz_(rate_hz) {}

    // Chunks come in order.
    ClockLead next(int64_t first) {
        const double chunk_s = kChunk / rate_hz_, end_s = (first + kChunk) / rate_hz_;
        if (first >= 0) {
            noise_s_ += frequency_ * chunk_s + normal() * std::sqrt(config_.h0 / 2 * chunk_s);
            frequency_ += normal() * M_PI * std::sqrt(2 * config_.h_minus_2 * chunk_s);
        }
        lead_ = {lead_.to_s, noise_s_};
        for (const auto& [at_s, step] : config_.steps)
            lead_.to_s += step * std::max(end_s - at_s, 0.0);
        return lead_;
    }

private:
    double uniform() { return ((random_at(config_.seed, draws_++) >> 11) + 1) * 0x1p-53; }
    double normal() {
        const double radius = std::sqrt(-2 * std::log(uniform()));
        return radius * std::cos(2 * M_PI * uniform());
    }

    const ClockConfig& config_;
    double rate_hz_, noise_s_ = 0, frequency_ = 0;
    uint64_t draws_ = 0;
    ClockLead lead_;
};

}  // namespace cdosqm::sim
