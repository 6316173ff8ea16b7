// Products and inverses of matrices. Each new kind of Eigen product takes seconds to compile, so
// products go through these functions. The complex ones are also several times faster than Eigen's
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

// The inverse of a Hermitian matrix, as root x root's adjoint, where root is upper triangular.
struct Inverse {
    explicit Inverse(const ComplexMatrix& matrix);

    // Whether the matrix was positive definite. If not, the other results are not finite.
    bool exists() const;
    ComplexVector operator*(const ComplexVector& vector) const;
    double log_determinant() const;  // of the inverse

    ComplexMatrix root;
};

}  // namespace cdosqm
