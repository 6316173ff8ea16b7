#include "core/echo/replicas.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// Of the direct ray. Weaker echoes are common, and a reflection is seldom stronger.
constexpr double kLeastReplicaAmplitude = 0.25, kStrongestReflectionAmplitude = 0.62;
// A repeater gives every satellite the same echo, but for the errors of the fits.
constexpr double kSameDelayBins = 0.5, kSameAmplitudeRatio = 1.3;

// Relative to the direct ray.
Rays replicas(const EchoModel& model, const Rays& rays) {
    Rays found;
    for (const Ray& echo : echoes_of(rays)) {
        if (echo.delay_bins >= model.least_replica_bins &&
            std::abs(echo.gain) >= kLeastReplicaAmplitude)
            found.push_back(echo);
    }
    return found;
}

}  // namespace

bool is_most(size_t count, size_t satellites) {
    return count >= kFewestSatellites && 2 * count > satellites;
}

bool has_replica(const EchoModel& model, const Rays& rays) {
    return !replicas(model, rays).empty();
}

bool share_a_replica(const EchoModel& model, const std::vector<Rays>& satellites) {
    const auto most_have = [&](auto is_such) {
        return is_most(std::count_if(satellites.begin(), satellites.end(),
                                     [&](const Rays& rays) {
                                         const Rays own = replicas(model, rays);
                                         return std::any_of(own.begin(), own.end(), is_such);
                                     }),
                       satellites.size());
    };
    for (const Rays& rays : satellites) {
        for (const Ray& one : replicas(model, rays)) {
            if (most_have([&](const Ray& other) {
                    return std::abs(other.delay_bins - one.delay_bins) < kSameDelayBins &&
                           std::abs(std::log(std::abs(other.gain / one.gain))) <
                               std::log(kSameAmplitudeRatio);
                }))
                return true;
        }
    }
    return most_have(
        [](const Ray& one) { return std::abs(one.gain) > kStrongestReflectionAmplitude; });
}

}  // namespace cdosqm
