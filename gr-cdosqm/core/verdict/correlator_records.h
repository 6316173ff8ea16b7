// The correlators of a multi-correlator monitor, from the same edge sums as the CDOs.
#pragma once

#include "core/baseband/config.h"
#include "core/packets.h"
#include "core/record.h"

namespace cdosqm {

// With the `mco` metrics only: I_x / I_P at each boundary of the bins.
void add_correlators(Record& epoch, const Setup& setup, const SignalConfig& signal,
                     const SatelliteMetrics& metrics);

}  // namespace cdosqm
