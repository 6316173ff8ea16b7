#include "core/dsp/complex_product.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dsp/complex_product.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cdosqm {
namespace HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Two vectors of a column of `left` are summed four times: with each part of two of `right`.
void multiply(const double* left, const double* right, int rows, int depth, int columns,
              double* out) {
    const hn::CappedTag<double, kProductRows> d;
    const int lanes = hn::Lanes(d), height = 2 * rows;
    HWY_ALIGN double parts[4][2 * kProductRows];
    for (int column = 0; column < columns; column += kProductColumns) {
        const double *first = right + 2 * depth * column, *second = first + 2 * depth;
        for (int row = 0; row < height; row += 2 * lanes) {
            auto a0 = hn::Zero(d), a1 = a0, b0 = a0, b1 = a0, c0 = a0, c1 = a0, e0 = a0, e1 = a0;
            for (int k = 0; k < depth; ++k) {
                const auto upper = hn::LoadU(d, left + k * height + row);
                const auto lower = hn::LoadU(d, left + k * height + row + lanes);
                auto by = hn::Set(d, first[2 * k]);
                a0 = hn::MulAdd(upper, by, a0), a1 = hn::MulAdd(lower, by, a1);
                by = hn::Set(d, first[2 * k + 1]);
                b0 = hn::MulAdd(upper, by, b0), b1 = hn::MulAdd(lower, by, b1);
                by = hn::Set(d, second[2 * k]);
                c0 = hn::MulAdd(upper, by, c0), c1 = hn::MulAdd(lower, by, c1);
                by = hn::Set(d, second[2 * k + 1]);
                e0 = hn::MulAdd(upper, by, e0), e1 = hn::MulAdd(lower, by, e1);
            }
            hn::StoreU(a0, d, parts[0]), hn::StoreU(a1, d, parts[0] + lanes);
            hn::StoreU(b0, d, parts[1]), hn::StoreU(b1, d, parts[1] + lanes);
            hn::StoreU(c0, d, parts[2]), hn::StoreU(c1, d, parts[2] + lanes);
            hn::StoreU(e0, d, parts[3]), hn::StoreU(e1, d, parts[3] + lanes);
            for (int side = 0; side < kProductColumns; ++side) {
                const double *by_real = parts[2 * side], *by_imaginary = parts[2 * side + 1];
                double* to = out + (column + side) * height + row;
                for (int k = 0; k < 2 * lanes; k += 2) {
                    to[k] = by_real[k] - by_imaginary[k + 1];
                    to[k + 1] = by_real[k + 1] + by_imaginary[k];
                }
            }
        }
    }
}

}  // namespace HWY_NAMESPACE
}  // namespace cdosqm
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cdosqm {

HWY_EXPORT(multiply);

void complex_product(const std::complex<double>* left, const std::complex<double>* right, int rows,
                     int depth, int columns, std::complex<double>* out) {
    HWY_DYNAMIC_DISPATCH(multiply)
    (reinterpret_cast<const double*>(left), reinterpret_cast<const double*>(right), rows, depth,
     columns, reinterpret_cast<double*>(out));
}

}  // namespace cdosqm
#endif
