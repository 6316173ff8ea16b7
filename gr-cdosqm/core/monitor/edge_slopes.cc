#include "core/monitor/edge_slopes.h"

#include <cmath>

namespace cdosqm {
namespace {

// Longer gives less noise in the slopes, and follows a change of shape more slowly.
constexpr double kSlopeMemoryS = 3;
// How far a slope may differ from the typical edge's, a priori, as a share of its steepest. Bins
// are moved by their slopes, and a slow edge is moved far, which would magnify noise in them.
constexpr double kSlopeSigmaShare = 0.3;
// Slopes are not exact, so this share of a bin's move to its centre counts as error.
constexpr double kMoveErrorShare = 0.25;
constexpr double kEmptyErrorShare = 0.25;  // of its width, for an interval without samples
// Of the steepest typical slope. A real edge may ring where the typical one is flat.
constexpr double kLeastSlopeShare = 0.3;
constexpr double kTinyWeight = 1e-12;  // against division by zero

}  // namespace

EdgeSlopes::EdgeSlopes(const BinGeometry& geometry)
    : geometry_(geometry),
      boundary_sums_(Matrix::Zero(2 * geometry.size(), kClasses)),
      boundary_weights_(boundary_sums_) {}

Matrix EdgeSlopes::per_chip(const Vector& typical) const {
    Matrix slopes(geometry_.size(), kClasses);
    for (int c = 0; c < kClasses; ++c) {
        for (int k = 0; k < geometry_.size(); ++k) {
            const double from_weight = boundary_weights_(2 * k, c) + kTinyWeight;
            const double to_weight = boundary_weights_(2 * k + 1, c) + kTinyWeight;
            const double rise =
                boundary_sums_(2 * k + 1, c) / to_weight - boundary_sums_(2 * k, c) / from_weight;
            const double width_chips = geometry_.intervals()[k].width_chips();
            const double prior_sigma = kSlopeSigmaShare * typical.maxCoeff() * width_chips;
            const double rise_variance = 1 / from_weight + 1 / to_weight;
            const double gain = 1 / (1 + rise_variance / (prior_sigma * prior_sigma));
            slopes(k, c) = gain * rise / width_chips + (1 - gain) * typical[k];
        }
    }
    return slopes;
}

void EdgeSlopes::learn(const Matrix& sums, const Matrix& cell_counts, double amplitude,
                       double sample_variance, double duration_s) {
    const double keep = std::exp(-duration_s / kSlopeMemoryS);
    const auto& shares = geometry_.boundary_shares();
    boundary_sums_ = keep * boundary_sums_ +
                     BinGeometry::sum_cells(shares, sums) * (amplitude / sample_variance);
    boundary_weights_ = keep * boundary_weights_ + BinGeometry::sum_cells(shares, cell_counts) *
                                                       (amplitude * amplitude / sample_variance);
}

Vector EdgeSlopes::correct_uneven_sampling(const Matrix& cell_counts, const Matrix& slopes,
                                           const Vector& typical, Matrix& means) const {
    const int size = geometry_.size();
    Vector error_chips(size);
    for (int k = 0; k < size; ++k) {
        const Interval& interval = geometry_.intervals()[k];
        // The sum of the weights, and of their products with the cells' offsets and squares.
        const auto moments = [&](const auto& weight_of) {
            const double middle_chips = (interval.from_chips + interval.to_chips) / 2;
            Eigen::Vector3d sums = Eigen::Vector3d::Zero();
            for (BinGeometry::Shares::InnerIterator cell(geometry_.shares(), k); cell; ++cell) {
                const double offset = geometry_.cell_times_chips()[cell.index()] - middle_chips;
                sums += cell.value() * weight_of(cell.index()) *
                        Eigen::Vector3d(1, offset, offset * offset);
            }
            return sums;
        };
        const Eigen::Vector3d even = moments([](int) { return 1.0; });
        double error_sum = 0, total = 0;
        for (int c = 0; c < kClasses; ++c) {
            const Eigen::Vector3d own = moments(cell_counts.col(c));
            const double samples = own[0];
            if (samples <= 0) continue;
            const double centre = own[1] / samples - even[1] / even[0];
            const double square = own[2] / samples - even[2] / even[0];
            means(k, c) -= slopes(k, c) * centre;
            error_sum += samples * (kMoveErrorShare * std::abs(centre) +
                                    std::abs(square) / interval.width_chips());
            total += samples;
        }
        error_chips[k] = total > 0 ? error_sum / total : kEmptyErrorShare * interval.width_chips();
    }
    const Vector steepness = slopes.cwiseAbs().rowwise().mean().cwiseMax(typical).cwiseMax(
        kLeastSlopeShare * typical.maxCoeff());
    // An error in the early-minus-late window shifts every bin.
    return steepness.array() * (error_chips.array() + error_chips[size - 1]);
}

}  // namespace cdosqm
