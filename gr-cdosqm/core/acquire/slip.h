// Measures how fast a satellite's code slips against its carrier. It does not, unless the IF, the
// sample rate or the sign of Q is wrong.
#pragma once

#include <vector>

#include "core/acquire/job.h"
#include "core/acquire/snapshot.h"

namespace cdosqm {

// All are carrier frequencies.
struct Slip {
    SatelliteId id;
    double doppler_hz = 0;  // by the carrier
    double slip_hz = 0;     // the code's Doppler less that
    double sigma_hz = 0;
    double slip_with_step_hz = 0;  // if a few samples were lost on the way
    // After the snapshot's first sample: a start of its code, and when it was seen first and last.
    double period_start_samples = 0, from_s = 0, until_s = 0;
};

// Follows the jobs' peaks from the snapshot up to sample `end`. Those that are not confirmed as
// satellites, or cannot be followed for long enough, are left out. Each look gives a delay:
// longer ones give fewer, with less noise.
std::vector<Slip> measure_slips(const TrackerConfig& config, const Baseband& baseband,
                                const SampleQueue& queue, const Snapshot& snapshot, int64_t end,
                                const std::vector<Job>& jobs, double look_s = 0.01);

}  // namespace cdosqm
