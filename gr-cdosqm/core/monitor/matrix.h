// Eigen views of the plain vectors in packets.
#pragma once

#include <Eigen/Core>
#include <vector>

namespace cdosqm {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

inline Eigen::Map<const Vector> as_vector(const std::vector<double>& values) {
    return {values.data(), static_cast<Eigen::Index>(values.size())};
}

inline Eigen::Map<const Matrix> as_square(const std::vector<double>& values, Eigen::Index size) {
    return {values.data(), size, size};
}

inline std::vector<double> flatten(const Matrix& matrix) {
    return {matrix.data(), matrix.data() + matrix.size()};
}

}  // namespace cdosqm
