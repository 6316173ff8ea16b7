// How the cells of the tracker's rows fall into bins, and what noise that gives the bins.
#pragma once

#include <Eigen/SparseCore>
#include <vector>

#include "core/dsp/algebra.h"
#include "core/packets.h"

namespace cdosqm {

struct Interval {
    double from_chips, to_chips;

    double width_chips() const { return to_chips - from_chips; }
};

// The noise covariance between the intervals' sums at one edge and at one `distance` parts later.
struct EdgePairNoise {
    int distance;
    std::vector<int> later_phase;    // by phase of the first edge
    std::vector<Matrix> covariance;  // likewise
};

class BinGeometry {
public:
    BinGeometry(const SignalSetup& signal, double rate_hz);

    // The intervals are the bins, then the early-minus-late window.
    const std::vector<Interval>& intervals() const { return intervals_; }
    int size() const { return static_cast<int>(intervals_.size()); }
    // The least pattern depth whose edges fill all bins (section 4.1.2).
    int depth() const { return depth_; }

    // [interval, cell]: the share of each cell that lies in each interval.
    using Shares = Eigen::SparseMatrix<double, Eigen::RowMajor>;
    const Shares& shares() const { return shares_; }
    // shares x cells
    static Matrix sum_cells(const Shares& shares, const Matrix& cells);
    // [interval, phase]: the samples that one edge gives.
    const Matrix& samples_per_edge() const { return samples_per_edge_; }
    // Of one class's cells, over the early-minus-late window.
    double window_sum(const float* cells) const;
    // The same for narrow windows at the start and at the end of each interval.
    const Shares& boundary_shares() const { return boundary_shares_; }
    const Vector& cell_times_chips() const { return cell_times_chips_; }
    // Repeats a value for each phase over that phase's cells.
    Vector by_cell(const Vector& by_phase) const;

    // Distance 0 comes first.
    std::vector<EdgePairNoise> noise(const Vector& autocorrelation, double bandwidth_hz) const;
    // Of the intervals' means, for one sample in each.
    Matrix unit_covariance(const std::vector<EdgePairNoise>& noise) const;

private:
    Matrix share_out(const std::vector<Interval>& intervals) const;

    int columns_, depth_;
    double rate_hz_, samples_per_chip_, samples_per_part_;
    std::vector<Interval> intervals_;
    Vector cell_times_chips_;
    Shares shares_, boundary_shares_;
    std::vector<Matrix> phase_shares_;  // by phase, as [interval, column]
    Matrix samples_per_edge_;
};

}  // namespace cdosqm
