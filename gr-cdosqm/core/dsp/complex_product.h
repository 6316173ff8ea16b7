// Products of complex arrays, with this processor's widest vectors. Eigen fixes its vector width at
// compile time, which makes a portable build several times slower.
#pragma once

#include <complex>

namespace cdosqm {

// Parts of matrices that are stored by column. A stride is from one column to the next.
struct ProductLayout {
    int rows, depth, columns;
    int left_stride, right_stride, out_stride;
    bool with_adjoint = false;  // multiply by the adjoint of `right`
};

// Here and below, `out` overlaps neither factor.
void complex_product(const std::complex<double>* left, const std::complex<double>* right,
                     const ProductLayout& layout, std::complex<double>* out);

void multiply_each(const std::complex<double>* left, const std::complex<double>* right, int count,
                   std::complex<double>* out);
void multiply_each(const std::complex<double>* left, const std::complex<double>* right, int count,
                   std::complex<float>* out);

}  // namespace cdosqm
