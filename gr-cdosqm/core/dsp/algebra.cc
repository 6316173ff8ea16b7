#include "core/dsp/algebra.h"

#include <algorithm>
#include <cmath>

#include "core/dsp/complex_product.h"

namespace cdosqm {

Matrix real_product(const Matrix& left, const Matrix& right) {
    return left * right;
}

Matrix outer(const Vector& left, const Vector& right) {
    return real_product(left, right.transpose());
}

Vector projections(const Matrix& columns, const Vector& vector) {
    return columns.transpose() * vector;
}

ComplexVector projections(const ComplexMatrix& columns, const ComplexVector& vector) {
    return columns.adjoint() * vector;
}

Matrix mapped_covariance(const Matrix& map, const Matrix& covariance) {
    return real_product(real_product(map, covariance), map.transpose());
}

Matrix scaled_covariance(const Vector& gains, Matrix covariance) {
    for (int k = 0; k < gains.size(); ++k)
        covariance.col(k) = covariance.col(k).cwiseProduct(gains) * gains[k];
    return covariance;
}

ComplexMatrix product(const ComplexMatrix& left, const ComplexMatrix& right) {
    const int rows = left.rows(), depth = left.cols(), columns = right.cols();
    ComplexMatrix out(rows, columns);
    complex_product(left.data(), right.data(), {rows, depth, columns, rows, depth, rows},
                    out.data());
    return out;
}

// The result is Hermitian, so only strips from the diagonal down are computed, and then mirrored.
ComplexMatrix squared(const ComplexMatrix& columns) {
    constexpr int kStrip = 8;  // fewer rows would not fill the vectors
    const int size = columns.rows(), depth = columns.cols();
    if (depth == 0) return ComplexMatrix::Zero(size, size);
    ComplexMatrix out(size, size);
    for (int first = 0; first < size; first += kStrip) {
        const int top = std::max(std::min(first, size - kStrip), 0);
        const int width = std::min(kStrip, size - first);
        complex_product(&columns(top, 0), &columns(first, 0),
                        {size - top, depth, width, size, size, size, true}, &out(top, first));
        out.block(0, first, top, width) = out.block(first, 0, width, top).adjoint();
    }
    return out;
}

// Cholesky's method turns the matrix into its factor L by operations on columns. The same ones turn
// an identity below it into the adjoint of L's inverse. Each column then has size + 1 rows in use.
Inverse::Inverse(const ComplexMatrix& matrix) {
    const int size = matrix.rows(), height = 2 * size;
    ComplexMatrix stack(height, size);
    stack.topRows(size) = matrix;
    stack.bottomRows(size).setZero().diagonal().setOnes();
    ComplexVector earlier(size + 1);
    for (int k = 0; k < size; ++k) {
        complex_product(&stack(k, 0), &stack(k, 0), {size + 1, k, 1, height, height, 0, true},
                        earlier.data());
        auto column = stack.col(k).segment(k, size + 1);
        column = (column - earlier) * (1 / std::sqrt((column[0] - earlier[0]).real()));
    }
    root = stack.bottomRows(size);
}

bool Inverse::exists() const {
    return root.diagonal().allFinite();
}

ComplexVector Inverse::operator*(const ComplexVector& vector) const {
    return product(root, projections(root, vector));
}

double Inverse::log_determinant() const {
    return 2 * root.diagonal().real().array().log().sum();
}

}  // namespace cdosqm
