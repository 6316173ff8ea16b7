// The product of complex matrices, with this processor's widest vectors. Eigen's is fixed when it
// is compiled, and a build for any processor is then several times slower.
#pragma once

#include <complex>

namespace cdosqm {

constexpr int kProductRows = 8, kProductColumns = 2;

// All are stored by column. `rows` and `columns` are multiples of those sizes.
void complex_product(const std::complex<double>* left, const std::complex<double>* right, int rows,
                     int depth, int columns, std::complex<double>* out);

}  // namespace cdosqm
