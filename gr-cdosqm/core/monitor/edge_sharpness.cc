#include "core/monitor/edge_sharpness.h"

#include <cmath>

namespace cdosqm {
namespace {

// The bandwidths tried run from under any front end's to 512 MHz, which stands for no filter.
constexpr double kNarrowestHz = 1e6;
constexpr int kBandwidths = 37, kPerOctave = 4;
constexpr double kMisfitMemoryS = 10;  // longer is less noisy, and follows a change more slowly
constexpr double kReachSamples = 0.6;  // just past the two samples beside the edge
// The formula for the prompt's loss is of first order, and fails in a narrow band.
constexpr double kLeastPromptShare = 0.5;
// Chi-squares over the best fit's: two sigmas for the least bandwidth, and four for the most.
constexpr double kAcceptedChiSquare = 4, kRefutedChiSquare = 16;

}  // namespace

double smooth_edge(const Interval& interval, double bandwidth_chips) {
    const double steepness = std::sqrt(M_PI) * bandwidth_chips;
    const auto integral = [&](double chips) {
        const double x = steepness * chips;
        return (x * std::erf(x) + std::exp(-x * x) / std::sqrt(M_PI)) / steepness;
    };
    return (integral(interval.to_chips) - integral(interval.from_chips)) / interval.width_chips();
}

EdgeSharpness::EdgeSharpness(const SignalSetup& signal, const BinGeometry& geometry)
    : chip_rate_hz_(signal.chip_rate_hz),
      bandwidths_hz_(kBandwidths),
      edges_(geometry.cell_times_chips().size(), kBandwidths),
      misfits_(Vector::Zero(kBandwidths)) {
    const Vector& times_chips = geometry.cell_times_chips();
    const double sample_chips = times_chips[1] - times_chips[0],
                 half_cell = sample_chips / (2 * kPhases);
    // Past the two samples beside the edge, but not up to the next edge.
    const double reach_chips =
        std::min(std::max(signal.spacing_chips / 2, kReachSamples * sample_chips),
                 0.5 / signal.parts_per_chip);
    // Of full height. A time slot's two edges are half as high, and its prompt half as large.
    const double edges_per_chip = signal.duty < 1 ? 1 : signal.parts_per_chip - 0.5;
    for (int k = 0; k < kBandwidths; ++k) {
        bandwidths_hz_[k] = kNarrowestHz * std::exp2(static_cast<double>(k) / kPerOctave);
        const double bandwidth_chips = bandwidths_hz_[k] / chip_rate_hz_;
        const double prompt =
            std::max(1 - edges_per_chip * 2 / (M_PI * bandwidth_chips), kLeastPromptShare);
        edges_.col(k) = times_chips.unaryExpr([&](double chips) {
            if (std::abs(chips) > reach_chips) return 0.0;
            return smooth_edge({chips - half_cell, chips + half_cell}, bandwidth_chips) / prompt;
        });
    }
}

void EdgeSharpness::add(const Vector& sums, const Vector& counts, double amplitude) {
    // Half of the noise is in phase.
    misfits_ += 2 * amplitude *
                (amplitude * projections(Matrix(edges_.cwiseAbs2()), counts) -
                 2 * projections(edges_, sums));
}

EdgeSharpness::Range EdgeSharpness::finish_epoch(double duration_s) {
    int least = 0, most = kBandwidths - 1;
    for (const double limit = misfits_.minCoeff() + kAcceptedChiSquare; misfits_[least] > limit;)
        ++least;
    for (const double limit = misfits_.minCoeff() + kRefutedChiSquare; misfits_[most] > limit;)
        --most;
    misfits_ *= std::exp(-duration_s / kMisfitMemoryS);
    return {bandwidths_hz_[least], bandwidths_hz_[std::min(most + 1, kBandwidths - 1)]};
}

}  // namespace cdosqm
