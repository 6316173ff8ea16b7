// Turns correlated noise into independent unit noise.
#pragma once

#include "core/dsp/algebra.h"

namespace cdosqm {

// Whitening magnifies a model's errors outside the pass band. Adding this share of each variance
// bounds that.
constexpr double kUsualLoading = 0.05;

// The matrix that whitens a vector. It is not finite if no loading makes the covariance usable.
Matrix whitening(const Matrix& covariance, double least_loading);

}  // namespace cdosqm
