#include "core/monitor/whitening.h"

#include <algorithm>

namespace cdosqm {
namespace {

// A loading that fails grows by this factor. The limits only make the search start and end.
constexpr double kLoadingFactor = 3, kLeastLoadingShare = 1e-6, kMostLoadingShare = 1e3;

}  // namespace

Eigen::LLT<Matrix> whitener(double least_loading, const Matrix& covariance) {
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

Matrix whitening(const Matrix& covariance, double loading) {
    return whitener(loading, covariance)
        .matrixL()
        .solve(Matrix::Identity(covariance.rows(), covariance.cols()));
}

}  // namespace cdosqm
