// Notices when the C/N0 of a signal's satellites steps together, as interference makes it.
#pragma once

#include <map>
#include <optional>

#include "core/packets.h"

namespace cdosqm {

class StrengthMonitor {
public:
    // Gives a `station` record if the C/N0 has stepped.
    std::optional<Record> update(const std::vector<const SatelliteCdos*>& satellites, double t_s);

private:
    struct Strength {
        double cn0_dbhz, t_s;
    };

    std::map<int, Strength> strengths_;  // by PRN
};

}  // namespace cdosqm
