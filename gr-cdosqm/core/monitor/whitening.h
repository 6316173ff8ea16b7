// Turns correlated noise into independent unit noise.
#pragma once

#include <Eigen/Cholesky>

#include "core/monitor/matrix.h"

namespace cdosqm {

// Whitening magnifies a model's errors outside the pass band. Adding this share of each variance
// bounds that.
constexpr double kUsualLoading = 0.05;

Eigen::LLT<Matrix> whitener(double least_loading, const Matrix& covariance);

// What a vector is multiplied by.
Matrix whitening(const Matrix& covariance, double loading);

}  // namespace cdosqm
