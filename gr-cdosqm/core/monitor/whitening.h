// Turns correlated noise into independent unit noise.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>

#include "core/monitor/matrix.h"

namespace cdosqm {

// Whitening magnifies a model's errors outside the pass band. Adding this share of each variance
// bounds that.
constexpr double kUsualLoading = 0.05;

// A loading that fails grows by this factor. The limits only make the search start and end.
constexpr double kLoadingFactor = 3, kLeastLoadingShare = 1e-6, kMostLoadingShare = 1e3;

inline Eigen::LLT<Matrix> whitener(double least_loading, const Matrix& covariance) {
    // A covariance built from measured parts can miss being positive definite.
    Eigen::LLT<Matrix> factor;
    for (double loading = std::max(least_loading, kLeastLoadingShare); loading < kMostLoadingShare;
         loading *= kLoadingFactor) {
        Matrix loaded = covariance;
        loaded.diagonal() *= 1 + loading;
        if (factor.compute(loaded).info() == Eigen::Success) break;
    }
    return factor;
}

// What a vector is multiplied by.
Matrix whitening(const Matrix& covariance, double loading);

}  // namespace cdosqm
