// Confirms a peak of the coarse search, and measures it well enough to start tracking in lock.
#pragma once

#include <optional>

#include "core/acquire/coarse.h"
#include "core/baseband/replica.h"

namespace cdosqm {

// Empty if the peak is noise, interference or another satellite's cross-correlation.
std::optional<Fix> refine(const TrackerConfig& config, const SignalConfig& signal,
                          const Replica& replica, const Snapshot& snapshot, const Peak& peak);

}  // namespace cdosqm
