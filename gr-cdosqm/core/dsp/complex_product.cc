#include "core/dsp/complex_product.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dsp/complex_product.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cdosqm {
namespace HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Complex = std::complex<double>;

#if HWY_TARGET != HWY_SCALAR
using Doubles = hn::CappedTag<double, 8>;

// Computes one column of `out`, or two if kIsPair, two vectors of rows at a time. Products with the
// real and the imaginary parts of `right` are summed apart, and combined at the end.
template <bool kIsPair>
HWY_INLINE void multiply_columns(const double* left, const double* right, int down, int across,
                                 const ProductLayout& layout, double* out) {
    const Doubles d;
    const int lanes = hn::Lanes(d), height = 2 * layout.rows, depth = layout.depth;
    const int left_stride = 2 * layout.left_stride, out_stride = 2 * layout.out_stride;
    const double sign = layout.with_adjoint ? -1 : 1;
    const auto signs = hn::OddEven(hn::Set(d, sign), hn::Set(d, -sign));
    for (int next = 0; next < height; next += 2 * lanes) {
        const int row = std::min(next, height - 2 * lanes);  // the last rows may be done twice
        auto a0 = hn::Zero(d), a1 = a0, b0 = a0, b1 = a0, c0 = a0, c1 = a0, e0 = a0, e1 = a0;
        const double *from = left + row, *factor = right;
        for (int k = 0; k < depth; ++k, from += left_stride, factor += down) {
            const auto upper = hn::LoadU(d, from), lower = hn::LoadU(d, from + lanes);
            auto by = hn::Set(d, factor[0]);
            a0 = hn::MulAdd(upper, by, a0), a1 = hn::MulAdd(lower, by, a1);
            by = hn::Set(d, factor[1]);
            b0 = hn::MulAdd(upper, by, b0), b1 = hn::MulAdd(lower, by, b1);
            if (!kIsPair) continue;
            by = hn::Set(d, factor[across]);
            c0 = hn::MulAdd(upper, by, c0), c1 = hn::MulAdd(lower, by, c1);
            by = hn::Set(d, factor[across + 1]);
            e0 = hn::MulAdd(upper, by, e0), e1 = hn::MulAdd(lower, by, e1);
        }
        hn::StoreU(hn::MulAdd(hn::Reverse2(d, b0), signs, a0), d, out + row);
        hn::StoreU(hn::MulAdd(hn::Reverse2(d, b1), signs, a1), d, out + row + lanes);
        if (!kIsPair) continue;
        hn::StoreU(hn::MulAdd(hn::Reverse2(d, e0), signs, c0), d, out + out_stride + row);
        hn::StoreU(hn::MulAdd(hn::Reverse2(d, e1), signs, c1), d, out + out_stride + row + lanes);
    }
}
#endif

void multiply(const Complex* left, const Complex* right, const ProductLayout& layout,
              Complex* out) {
    const int down = layout.with_adjoint ? layout.right_stride : 1;
    const int across = layout.with_adjoint ? 1 : layout.right_stride;
#if HWY_TARGET != HWY_SCALAR
    if (layout.rows >= static_cast<int>(hn::Lanes(Doubles()))) {
        const auto* parts = reinterpret_cast<const double*>(left);
        for (int column = 0; column < layout.columns; column += 2) {
            const auto* by = reinterpret_cast<const double*>(right + column * across);
            auto* to = reinterpret_cast<double*>(out + column * layout.out_stride);
            if (column + 1 < layout.columns) {
                multiply_columns<true>(parts, by, 2 * down, 2 * across, layout, to);
            } else {
                multiply_columns<false>(parts, by, 2 * down, 2 * across, layout, to);
            }
        }
        return;
    }
#endif
    for (int column = 0; column < layout.columns; ++column) {
        for (int row = 0; row < layout.rows; ++row) {
            Complex sum = 0;
            for (int k = 0; k < layout.depth; ++k) {
                const Complex by = right[column * across + k * down];
                sum +=
                    left[k * layout.left_stride + row] * (layout.with_adjoint ? std::conj(by) : by);
            }
            out[column * layout.out_stride + row] = sum;
        }
    }
}

// The compiler vectorises this for each target.
template <class Real>
HWY_INLINE void multiply_parts(const double* HWY_RESTRICT left, const double* HWY_RESTRICT right,
                               int count, Real* HWY_RESTRICT out) {
    for (int k = 0; k < 2 * count; k += 2) {
        out[k] = left[k] * right[k] - left[k + 1] * right[k + 1];
        out[k + 1] = left[k] * right[k + 1] + left[k + 1] * right[k];
    }
}

void multiply_to_doubles(const double* left, const double* right, int count, double* out) {
    multiply_parts(left, right, count, out);
}

void multiply_to_floats(const double* left, const double* right, int count, float* out) {
    multiply_parts(left, right, count, out);
}

}  // namespace HWY_NAMESPACE
}  // namespace cdosqm
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cdosqm {

HWY_EXPORT(multiply);
HWY_EXPORT(multiply_to_doubles);
HWY_EXPORT(multiply_to_floats);

void complex_product(const std::complex<double>* left, const std::complex<double>* right,
                     const ProductLayout& layout, std::complex<double>* out) {
    HWY_DYNAMIC_DISPATCH(multiply)(left, right, layout, out);
}

void multiply_each(const std::complex<double>* left, const std::complex<double>* right, int count,
                   std::complex<double>* out) {
    HWY_DYNAMIC_DISPATCH(multiply_to_doubles)
    (reinterpret_cast<const double*>(left), reinterpret_cast<const double*>(right), count,
     reinterpret_cast<double*>(out));
}

void multiply_each(const std::complex<double>* left, const std::complex<double>* right, int count,
                   std::complex<float>* out) {
    HWY_DYNAMIC_DISPATCH(multiply_to_floats)
    (reinterpret_cast<const double*>(left), reinterpret_cast<const double*>(right), count,
     reinterpret_cast<float*>(out));
}

}  // namespace cdosqm
#endif
