#include "core/model/sent_edge.h"

#include <cmath>
#include <stdexcept>

#include "core/baseband/replica.h"

namespace cdosqm {
namespace {

double chip_steps(const SignalConfig& signal) {
    return 1 / (signal.chip_rate_hz * kStepS);
}

// One period of a component, in equal parts.
std::vector<float> sent_levels(const SignalConfig& signal, const CodeConfig& code,
                               const Component& component) {
    std::vector<float> levels;
    for (int chip = 0; chip < signal.chips; ++chip) {
        const bool is_other = component.is_other[chip % component.is_other.size()];
        for (const double level : is_other ? component.other_shape : component.chip_shape)
            levels.push_back(code.levels[chip * signal.parts_per_chip] * level);
    }
    return levels;
}

void add_component(const SignalConfig& signal, const CodeConfig& code, const Replica& replica,
                   const Component& component, Complex gain, SentEdge& source) {
    const std::vector<float> sent = sent_levels(signal, code, component);
    const int count = sent.size(), stride = count / signal.parts();
    const double part_steps = chip_steps(signal) / component.chip_shape.size();
    const int reach = std::lround(kPeriodSteps / (2 * part_steps));
    const Eigen::ArrayXd part = mean_over(part_steps);
    // The code repeats, so it is carried on at both ends.
    const int margin = reach + 1;
    const Vector padded = Vector::NullaryExpr(
        count + 2 * margin, [&](int at) -> double { return sent[(at - margin + count) % count]; });
    const Vector tracked =
        Vector::NullaryExpr(count, [&](int at) -> double { return code.levels[at / stride]; });
    for (int lag = -reach; lag < reach; ++lag) {
        const auto level = [&](int at) { return padded[margin + at + lag]; };
        double all_sums[2] = {}, all_edges[2] = {}, sums[2] = {}, edges[2] = {}, jumps = 0;
        for (int entry = 0; entry < replica.entries(); ++entry) {
            const int kind = replica.kind(entry), falls = kind % 2;
            const int at = stride * replica.at_parts(entry);
            if (kind == replica.spare_kind()) continue;
            all_sums[falls] += level(at), ++all_edges[falls];
            if (kind < replica.spare_kind() - 2) continue;
            sums[falls] += level(at), ++edges[falls];
            jumps += std::abs(level(at) - level(at - 1));
        }
        const double product = tracked.dot(padded.segment(margin + lag, count));
        // A BOC code has no edge with more than two equal parts beside it.
        for (double& count : edges) count = std::max(count, 1.0);
        const double rising = sums[0] / edges[0], falling = -sums[1] / edges[1];
        const Band impulse = gain / double{kPeriodSteps} * delay_by(lag * part_steps);
        const Band pulse = impulse * delay_by(part_steps / 2) * part * part_steps;
        source.edge += (all_sums[0] / all_edges[0] - all_sums[1] / all_edges[1]) / 2 * pulse;
        source.cdo_edge += (rising + falling) / 2 * pulse;
        source.asymmetry += (rising - falling) / 2 * pulse;
        // Late falling edges widen the high parts, by half the lag at each end.
        source.widening += jumps / (2 * (edges[0] + edges[1])) * impulse;
        source.correlation += product / count * part_steps * impulse * part.square();
    }
}

}  // namespace

Band SentEdge::weighted(const ComplexVector& weights) const {
    thread_local Spectrum mirrored(kPeriodSteps), sums;
    std::fill_n(reinterpret_cast<float*>(mirrored.data()), 2 * kPeriodSteps, 0.0f);
    for (int bin = 0; bin < bins; ++bin)
        mirrored[(kPeriodSteps - first_bin_step - bin * kStepsPerBin) % kPeriodSteps] =
            weights[bin];
    fft(mirrored, sums);
    Band terms(2 * kHarmonics + 1);
    std::copy_n(sums.end() - kHarmonics, kHarmonics, terms.data());
    std::copy_n(sums.begin(), kHarmonics + 1, terms.data() + kHarmonics);
    return terms;
}

SentEdge make_sent_edge(const SignalConfig& signal, const CodeConfig& code,
                        const std::vector<Component>& components, double others_gain,
                        int cdo_depth) {
    const double steps = chip_steps(signal);
    if (std::abs(signal.profile.width_chips * steps - kStepsPerBin) > 1e-3)
        throw std::invalid_argument("the profile of " + signal.name + " must have bins of 24.4 ns");
    const Band none = Band::Zero(harmonics_hz().size());
    SentEdge source{none,
                    none,
                    none,
                    none,
                    none,
                    none,
                    static_cast<int>(std::lround(signal.spacing_chips * steps / 2)),
                    static_cast<int>(std::lround(signal.profile.edge_chips(0.5) * steps)),
                    signal.profile.count};
    const Replica replica(signal, code, cdo_depth + 1);
    for (const Component& component : components) {
        const double scale = &component == &components.front() ? 1 : others_gain;
        if (scale != 0)
            add_component(signal, code, replica, component, scale * component.gain, source);
    }
    source.binned_edge = source.edge * mean_over(kStepsPerBin);
    return source;
}

ComplexMatrix bin_transform(const SignalConfig& signal, const Bins& bins) {
    ComplexMatrix transform(bins.count(), harmonics_hz().size());
    for (int bin = 0; bin < bins.count(); ++bin) {
        const double from = bins.edges_chips[bin] * chip_steps(signal);
        const double to = bins.edges_chips[bin + 1] * chip_steps(signal);
        transform.row(bin) = delay_by(-(from + to) / 2) * mean_over(to - from);
    }
    return transform;
}

}  // namespace cdosqm
