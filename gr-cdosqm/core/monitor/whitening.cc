#include "core/monitor/whitening.h"

#include <algorithm>

namespace cdosqm {
namespace {

// A loading that fails grows by this factor. The limits only make the search start and end.
constexpr double kLoadingFactor = 3, kLeastLoadingShare = 1e-6, kMostLoadingShare = 1e3;

}  // namespace

Matrix whitening(const Matrix& covariance, double least_loading) {
    // A covariance built from measured parts can miss being positive definite.
    for (double loading = std::max(least_loading, kLeastLoadingShare);; loading *= kLoadingFactor) {
        ComplexMatrix loaded = covariance.cast<Complex>();
        loaded.diagonal() *= 1 + loading;
        const Inverse inverse(loaded);
        if (inverse.exists() || !(loading * kLoadingFactor < kMostLoadingShare))
            return inverse.root.real().transpose();
    }
}

}  // namespace cdosqm
