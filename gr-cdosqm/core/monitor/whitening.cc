#include "core/monitor/whitening.h"

namespace cdosqm {

Matrix whitening(const Matrix& covariance, double loading) {
    return whitener(loading, covariance)
        .matrixL()
        .solve(Matrix::Identity(covariance.rows(), covariance.cols()));
}

}  // namespace cdosqm
