#include "core/sim/carrier.h"

#include <algorithm>
#include <cmath>

namespace cdosqm::sim {

double value_at(const Polyline& points, double t) {
    const auto after = std::partition_point(points.begin(), points.end(),
                                            [t](const auto& point) { return point.first <= t; });
    if (after == points.end()) return points.back().second;
    if (after == points.begin()) return after->second;
    const auto& before = after[-1];
    return after->second +
           (before.second - after->second) * (after->first - t) / (after->first - before.first);
}

Phasor phasor_at(const Carrier& carrier, int64_t first, double rate_hz) {
    const double t = first / rate_hz, middle = (first + kChunk / 2) / rate_hz;
    const double cycles = (carrier.frequency_hz + carrier.drift_hz_s * t / 2) * t;
    Phasor phasor{carrier.gain * std::polar(1.0, 2 * M_PI * (cycles - std::floor(cycles))),
                  (carrier.frequency_hz + carrier.drift_hz_s * middle) / rate_hz};
    if (carrier.extra_cycles.empty()) return phasor;
    const double extra = value_at(carrier.extra_cycles, t);
    phasor.start *= std::polar(1.0, 2 * M_PI * extra);
    phasor.cycles_per_sample +=
        (value_at(carrier.extra_cycles, (first + kChunk) / rate_hz) - extra) / kChunk;
    return phasor;
}

void modulate(const Carrier& carrier, double amplitude, int64_t first, double rate_hz,
              float* samples, const float* levels, float* re, float* im) {
    const auto place = [&](double t) {
        return static_cast<int>(std::clamp<double>(std::round(t * rate_hz) - first, 0, kChunk));
    };
    const int on = place(carrier.start_s), off = place(carrier.end_s);
    if (on >= off) return;
    for (int n = 0; n < on; ++n) samples[n] = -levels[n / kGroup];
    for (int n = off; n < kChunk; ++n) samples[n] = -levels[n / kGroup];
    Phasor phasor = phasor_at(carrier, first, rate_hz);
    for (const Polyline& fade : carrier.fades)
        amplitude *= value_at(fade, (first + kChunk / 2) / rate_hz);
    phasor.start *= amplitude;
    add_modulated(samples, levels, phasor, re, im);
}

}  // namespace cdosqm::sim
