#include "core/verdict/correlator_records.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// The summed heights of a replica's edges. Codes differ in this, by 6 % on L1 C/A.
double steps_per_chip(const std::vector<int8_t>& levels, int chips) {
    int steps = std::abs(levels.front() - levels.back());
    for (size_t part = 1; part < levels.size(); ++part)
        steps += std::abs(levels[part] - levels[part - 1]);
    return static_cast<double>(steps) / chips;
}

}  // namespace

// Delaying the replica changes it only over the samples that its edges pass.
void add_correlators(Record& epoch, const Setup& setup, const SignalConfig& signal,
                     const SatelliteMetrics& metrics) {
    if (setup.metrics != "mco") return;
    const SatelliteId id = metrics.cdos.id;
    const auto code = std::find_if(signal.codes.begin(), signal.codes.end(),
                                   [&](const CodeConfig& one) { return one.prn == id.prn; });
    if (code == signal.codes.end()) return;
    const double steps = steps_per_chip(code->levels, signal.chips);
    const std::vector<double>& edges = setup.signals[id.signal].bins.edges_chips;
    const auto fall = [&](size_t bin) {
        return steps * (edges[bin + 1] - edges[bin]) *
               (metrics.rising[bin] + metrics.falling[bin]) / 2;
    };
    std::vector<double> values(edges.size(), 1.0);
    for (size_t late = edges.size() / 2, early = late; early > 0; ++late, --early) {
        values[late + 1] = values[late] - fall(late);
        values[early - 1] = values[early] + fall(early - 1);
    }
    for (double& value : values) value = std::round(1e5 * value) / 1e5;
    epoch.set("correlators", values);
}

}  // namespace cdosqm
