#include "core/verdict/satellite_echo.h"

#include <algorithm>

namespace cdosqm {
namespace {

// The ground gives weaker and nearer echoes at any site.
constexpr double kLeastInnerAmplitude = 0.08, kLeastInnerDelayS = 15e-9;
constexpr double kTooWeakDb = 4;  // a station this far under those that see it says nothing
// The share of an echo's effect by which stations may differ. More would match sites' own echoes.
constexpr double kLargestDifferenceShare = 0.33;
constexpr double kComparedBandHz = 10e6;

// Echoes are compared by spectrum: a near one's delay and amplitude are known only together.
ComplexVector effect_of(const Ray& echo) {
    const Band change = echo.gain / (1.0 + echo.gain) * (delay_by(echo.delay_steps) - 1);
    return (harmonics_hz().abs() <= kComparedBandHz).select(change, Complex(0));
}

}  // namespace

std::optional<Ray> common_echo(const std::vector<StationEchoes>& stations) {
    double weakest_dbhz = INFINITY;
    for (const StationEchoes& one : stations) {
        if (!one.rays.empty()) weakest_dbhz = std::min(weakest_dbhz, one.cn0_dbhz);
    }
    std::vector<const Rays*> seen;
    for (const StationEchoes& one : stations) {
        if (!one.rays.empty()) seen.push_back(&one.rays);
        if (one.rays.empty() && one.cn0_dbhz > weakest_dbhz - kTooWeakDb) return {};
    }
    const double count = seen.size();
    if (count < 2) return {};
    for (const Ray& first : *seen[0]) {
        const ComplexVector sought = effect_of(first);
        const auto is_nearer = [&](const Ray& a, const Ray& b) {
            return (effect_of(a) - sought).norm() < (effect_of(b) - sought).norm();
        };
        Ray mean{0, 0};
        ComplexMatrix effects(sought.size(), seen.size());
        for (size_t k = 0; k < seen.size(); ++k) {
            const Ray& alike = *std::min_element(seen[k]->begin(), seen[k]->end(), is_nearer);
            mean.delay_steps += alike.delay_steps / count, mean.gain += alike.gain / count;
            effects.col(k) = effect_of(alike);
        }
        const ComplexVector usual = effects.rowwise().mean();
        if ((effects.colwise() - usual).colwise().norm().maxCoeff() <
                kLargestDifferenceShare * usual.norm() * (1 - 1 / count) &&
            std::abs(mean.gain) >= kLeastInnerAmplitude &&
            mean.delay_steps * kStepS >= kLeastInnerDelayS)
            return mean;
    }
    return {};
}

}  // namespace cdosqm
