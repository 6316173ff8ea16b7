#include "core/monitor/bin_geometry.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/rounding.h"

namespace cdosqm {
namespace {

// Of its interval's width and of the spacing: the most that a boundary window reaches to each side.
// A wider one has less noise, and rounds off the slope.
constexpr double kBoundaryWidthShare = 1.0 / 4, kBoundarySpacingShare = 1.0 / 16;
constexpr double kLeastCellShare = 1e-6;  // a smaller overlap is rounding
// The noise is correlated for a few reciprocals of the bandwidth.
constexpr double kCorrelatedCycles = 2.5;
constexpr double kTinyVariance = 1e-12;  // against division by zero

}  // namespace

BinGeometry::BinGeometry(const SignalSetup& signal, double rate_hz)
    : columns_(signal.columns),
      rate_hz_(rate_hz),
      samples_per_chip_(rate_hz / signal.chip_rate_hz),
      samples_per_part_(samples_per_chip_ / signal.parts_per_chip),
      cell_times_chips_(kPhases * columns_) {
    const auto& edges = signal.bins.edges_chips;
    const double reach_chips = std::max(-edges.front(), edges.back());
    depth_ = signal.cdo_depth();
    if (depth_ >= signal.depths ||
        -edges.front() * samples_per_chip_ > signal.before + 1 + kRoundingSlack ||
        edges.back() * samples_per_chip_ > columns_ - 1 - signal.before + kRoundingSlack) {
        throw std::invalid_argument(
            "the bins reach further from the edge than the tracker looks for " + signal.name +
            ": set the tracker's edge window to at least " + std::to_string(reach_chips) +
            " chips");
    }
    for (int bin = 0; bin < signal.bins.count(); ++bin) {
        intervals_.push_back({edges[bin], edges[bin + 1]});
    }
    intervals_.push_back({-signal.spacing_chips / 2, signal.spacing_chips / 2});
    for (int cell = 0; cell < cell_times_chips_.size(); ++cell) {
        cell_times_chips_[cell] =
            signal.cell_time_samples(cell / columns_, cell % columns_) / samples_per_chip_;
    }
    const Matrix shares = share_out(intervals_);
    shares_ = shares.sparseView();
    samples_per_edge_.resize(size(), kPhases);
    for (int phase = 0; phase < kPhases; ++phase) {
        phase_shares_.push_back(shares.middleCols(phase * columns_, columns_));
        samples_per_edge_.col(phase) = phase_shares_.back().rowwise().sum();
    }

    std::vector<Interval> boundaries;
    for (const Interval& interval : intervals_) {
        const double half = std::min(kBoundaryWidthShare * interval.width_chips(),
                                     kBoundarySpacingShare * signal.spacing_chips);
        for (const double time : {interval.from_chips, interval.to_chips}) {
            boundaries.push_back({time - half, time + half});
        }
    }
    boundary_shares_ = share_out(boundaries).sparseView();
}

Matrix BinGeometry::share_out(const std::vector<Interval>& intervals) const {
    const double cell_chips = 1 / (samples_per_chip_ * kPhases);
    const auto starts = cell_times_chips_.array() - cell_chips / 2;
    Matrix shares(cell_times_chips_.size(), intervals.size());
    for (size_t k = 0; k < intervals.size(); ++k) {
        const auto inside =
            (starts + cell_chips).min(intervals[k].to_chips) - starts.max(intervals[k].from_chips);
        shares.col(k) = (inside > kLeastCellShare * cell_chips).select(inside / cell_chips, 0.0);
    }
    return shares.transpose();
}

Matrix BinGeometry::sum_cells(const Shares& shares, const Matrix& cells) {
    return shares * cells;
}

double BinGeometry::window_sum(const float* cells) const {
    double sum = 0;
    for (Shares::InnerIterator cell(shares_, size() - 1); cell; ++cell)
        sum += cell.value() * cells[cell.index()];
    return sum;
}

Vector BinGeometry::by_cell(const Vector& by_phase) const {
    Vector cells(kPhases * columns_);
    for (int phase = 0; phase < kPhases; ++phase)
        cells.segment(phase * columns_, columns_).setConstant(by_phase[phase]);
    return cells;
}

std::vector<EdgePairNoise> BinGeometry::noise(const Vector& autocorrelation,
                                              double bandwidth_hz) const {
    const double span_chips = intervals_[size() - 2].to_chips - intervals_[0].from_chips;
    const double reach_samples =
        span_chips * samples_per_chip_ + kCorrelatedCycles * rate_hz_ / bandwidth_hz;
    std::vector<EdgePairNoise> pairs;
    Matrix lags(columns_, columns_);
    for (int distance = 0; distance <= kMostNeighbours; ++distance) {
        if (distance * samples_per_part_ > reach_samples) break;
        EdgePairNoise& pair = pairs.emplace_back(EdgePairNoise{distance, {}, {}});
        for (int phase = 0; phase < kPhases; ++phase) {
            const int later = phase + 0.5 + distance * samples_per_part_ * kPhases;
            for (int b = 0; b < columns_; ++b) {
                for (int a = 0; a < columns_; ++a) {
                    const int lag = std::abs(later / kPhases + b - a);
                    lags(a, b) = lag < autocorrelation.size() ? autocorrelation[lag] : 0;
                }
            }
            pair.later_phase.push_back(later % kPhases);
            pair.covariance.push_back(real_product(real_product(phase_shares_[phase], lags),
                                                   phase_shares_[later % kPhases].transpose()));
        }
    }
    return pairs;
}

Matrix BinGeometry::unit_covariance(const std::vector<EdgePairNoise>& noise) const {
    Matrix sum = kTinyVariance * Matrix::Identity(size(), size());
    for (const Matrix& term : noise.front().covariance) sum += term;
    const Vector per_sample = samples_per_edge_.rowwise().sum().cwiseSqrt().cwiseInverse();
    return scaled_covariance(per_sample, sum);
}

}  // namespace cdosqm
