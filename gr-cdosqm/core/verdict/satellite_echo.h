// An echo that every station sees alike is inside the satellite. A site's own differ.
#pragma once

#include <optional>

#include "core/model/shape.h"

namespace cdosqm {

// What one station has fitted, relative to the direct ray.
struct StationEchoes {
    double cn0_dbhz;
    Rays rays;
};

std::optional<Ray> common_echo(const std::vector<StationEchoes>& stations);

}  // namespace cdosqm
