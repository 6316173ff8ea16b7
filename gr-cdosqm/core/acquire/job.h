// One search for one satellite.
#pragma once

#include <optional>

#include "core/acquire/fix.h"
#include "core/baseband/config.h"

namespace cdosqm {

// How hard to look. Jobs with the same effort share the snapshot's spectra.
struct Effort {
    int periods = 1;        // code periods whose powers are summed
    int steps_per_bin = 2;  // Doppler steps to 1 / period: 1 or 2
    int variation = 0;      // shifts the grids, so that a second look has other blind spots
    int candidates = 3;     // peaks worth a closer look
    // Periods take turns with the whole bins and the half bins between, and neighbouring steps are
    // summed. That halves the cost of two steps to a bin, and loses 0.7 dB on average.
    bool takes_turns = false;

    bool operator==(const Effort& other) const {
        return periods == other.periods && steps_per_bin == other.steps_per_bin &&
               variation == other.variation && takes_turns == other.takes_turns;
    }
};

// Of the FFT search.
struct Peak {
    double period_start_samples = 0, doppler_hz = 0;
    double cn0_hz = 0;   // roughly
    double slip_hz = 0;  // the code's Doppler less the carrier's, both as carrier frequencies
};

struct Job {
    SatelliteId id;
    const CodeConfig* code = nullptr;
    double low_hz = 0, high_hz = 0;
    Effort effort;
    // The results. A peak without a fix is unconfirmed.
    std::optional<Peak> peak;
    std::optional<Fix> fix;
    bool was_overshadowed = false;        // by a very strong signal
    std::vector<double> vanishes_s = {};  // when each of its peaks ended, within the snapshot
};

}  // namespace cdosqm
