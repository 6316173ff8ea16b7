// The slope of one satellite's edges in each interval, by which a mean is moved in time.
#pragma once

#include "core/monitor/bin_geometry.h"

namespace cdosqm {

// `typical` holds the slopes that the bandwidth alone gives, per chip.
class EdgeSlopes {
public:
    explicit EdgeSlopes(const BinGeometry& geometry);

    // [interval, class]: the measured slopes, with the typical ones as their prior.
    Matrix per_chip(const Vector& typical) const;
    // One epoch, as [cell, class].
    void learn(const Matrix& sums, const Matrix& cell_counts, double amplitude,
               double sample_variance, double duration_s);
    // When the sample rate is a multiple of the chip rate, a bin's samples bunch together. Moves
    // the means to the bins' centres, and returns the size of the error that remains in each
    // interval.
    Vector correct_uneven_sampling(const Matrix& cell_counts, const Matrix& slopes,
                                   const Vector& typical, Matrix& means) const;

private:
    const BinGeometry& geometry_;
    // The levels at the intervals' boundaries over earlier epochs, weighted by inverse variance.
    Matrix boundary_sums_, boundary_weights_;
};

}  // namespace cdosqm
