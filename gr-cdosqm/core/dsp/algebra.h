// Products and inverses of matrices. Eigen takes seconds to compile each product of another kind of
// expression, so all go through these. The complex ones are also several times faster than Eigen's
// in a portable build.
#pragma once

#include <Eigen/Core>
#include <complex>
#include <vector>

namespace cdosqm {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Complex = std::complex<double>;
using ComplexVector = Eigen::VectorXcd;
using ComplexMatrix = Eigen::MatrixXcd;

// Views of the plain vectors in packets.
inline Eigen::Map<const Vector> as_vector(const std::vector<double>& values) {
    return {values.data(), static_cast<Eigen::Index>(values.size())};
}

inline Eigen::Map<const Matrix> as_square(const std::vector<double>& values, Eigen::Index size) {
    return {values.data(), size, size};
}

inline std::vector<double> flatten(const Matrix& matrix) {
    return {matrix.data(), matrix.data() + matrix.size()};
}

Matrix real_product(const Matrix& left, const Matrix& right);
// left x right's transpose
Matrix outer(const Vector& left, const Vector& right);
// The inner product of each column with the vector.
Vector projections(const Matrix& columns, const Vector& vector);
ComplexVector projections(const ComplexMatrix& columns, const ComplexVector& vector);
// The covariance of map x, given that of x.
Matrix mapped_covariance(const Matrix& map, const Matrix& covariance);
// The same for a diagonal map.
Matrix scaled_covariance(const Vector& gains, Matrix covariance);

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
