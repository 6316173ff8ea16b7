#include "core/verdict/plan.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {

std::optional<Look> SkyTable::look(SatelliteId id, double t_s) const {
    const auto entry = angles_deg.find({id.signal, id.prn});
    if (entry == angles_deg.end() || t_s > until_s()) return {};
    const double place = std::max((t_s - from_s) / step_s, 0.0);
    const int step = std::min<int>(place, steps - 2);
    const auto before = entry->second.col(step), after = entry->second.col(step + 1);
    if (!before.allFinite() || !after.allFinite()) return {};
    const double elevation_deg = before[0] + (place - step) * (after[0] - before[0]);
    const double azimuth_deg =
        before[1] + (place - step) * std::remainder(after[1] - before[1], 360);
    return Look{std::round(10 * elevation_deg) / 10,
                std::fmod(std::round(10 * azimuth_deg) / 10 + 360, 360)};
}

}  // namespace cdosqm
