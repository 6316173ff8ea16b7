#include "core/verdict/replica_monitor.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// Of the direct ray. Weaker echoes are common, and a reflection is seldom stronger.
constexpr double kLeastReplicaAmplitude = 0.25, kStrongestReflectionAmplitude = 0.62;
constexpr double kNearestReplicaS = 40e-9;  // the ground gives all satellites nearer echoes
// A repeater gives every satellite the same echo, but for the errors of the fits.
constexpr double kSameDelaySteps = 2, kSameAmplitudeRatio = 1.3;
constexpr double kAtOnceS = 6;  // a little more than the fast average
constexpr size_t kFewestReplicas = 3;

bool is_replica(const Ray& echo) {
    return echo.delay_steps * kStepS >= kNearestReplicaS &&
           std::abs(echo.gain) >= kLeastReplicaAmplitude;
}

}  // namespace

void ReplicaMonitor::update(const std::map<int, Rays>& echoes, double t_s) {
    const auto count_with = [&](auto is_such) -> size_t {
        return std::count_if(echoes.begin(), echoes.end(), [&](const auto& entry) {
            return std::any_of(entry.second.begin(), entry.second.end(), [&](const Ray& echo) {
                return is_replica(echo) && is_such(entry.first, echo);
            });
        });
    };
    const auto most_have = [&](auto is_such) {
        const size_t count = count_with(is_such);
        return count >= kFewestReplicas && 2 * count > echoes.size();
    };
    has_replica_ &= 2 * count_with([](int, const Ray&) { return true; }) >= echoes.size();
    has_replica_ |= most_have([&](int prn, const Ray&) {
        return without_s_.count(prn) && t_s - without_s_.at(prn) < kAtOnceS;
    });
    has_replica_ |= most_have(
        [](int, const Ray& echo) { return std::abs(echo.gain) > kStrongestReflectionAmplitude; });
    for (const auto& [prn, own] : echoes) {
        if (own.empty()) without_s_[prn] = t_s;
        for (const Ray& one : own) {
            has_replica_ |=
                is_replica(one) && most_have([&](int, const Ray& other) {
                    return std::abs(other.delay_steps - one.delay_steps) < kSameDelaySteps &&
                           std::abs(std::log(std::abs(other.gain / one.gain))) <
                               std::log(kSameAmplitudeRatio);
                });
        }
    }
}

}  // namespace cdosqm
