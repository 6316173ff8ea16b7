// The model's matrix algebra, several times faster than Eigen has it in a portable build.
#pragma once

#include <complex>

#include "core/monitor/matrix.h"

namespace cdosqm {

using Complex = std::complex<double>;
using ComplexVector = Eigen::VectorXcd;
using ComplexMatrix = Eigen::MatrixXcd;

ComplexMatrix product(const ComplexMatrix& left, const ComplexMatrix& right);
// columns x their adjoint
ComplexMatrix squared(const ComplexMatrix& columns);

// The inverse of a Hermitian matrix, as the square of an upper triangular one.
struct Inverse {
    explicit Inverse(const ComplexMatrix& matrix);

    // Only for a positive definite matrix. Otherwise the results are not finite.
    bool exists() const;
    ComplexVector operator*(const ComplexVector& vector) const;
    double log_determinant() const;

    ComplexMatrix root;
};

}  // namespace cdosqm
