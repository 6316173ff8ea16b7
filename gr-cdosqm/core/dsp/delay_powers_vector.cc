// With bin k = rows p + r and cell n = q + 16 m, the transform is one of length 16 from p to q,
// a twiddle, a transposition that makes q the lane, and one of length `rows` from r to m.
#include "core/dsp/delay_powers_vector.h"

#include <algorithm>

// Vectors of no fixed size cannot be members of a struct.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dsp/delay_powers_vector.cc"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cdosqm {
namespace HWY_NAMESPACE {
namespace {
namespace hn = hwy::HWY_NAMESPACE;

using Tables = DelayPowers::Tables;
using Shorts = hn::CappedTag<int16_t, kLanes>;
using Vector = hn::Vec<Shorts>;
constexpr Shorts d;
constexpr int kStep = hn::MaxLanes(d);
constexpr int kCachedRows =
    256;  // 16 KiB, which stay in the first-level cache through their passes

struct Complex {
    Vector re, im;
};

HWY_INLINE Complex load(const FixedLanes& from, int lane) {
    return {hn::Load(d, from.re + lane), hn::Load(d, from.im + lane)};
}
HWY_INLINE void store(Complex value, FixedLanes& to, int lane) {
    hn::Store(value.re, d, to.re + lane);
    hn::Store(value.im, d, to.im + lane);
}
HWY_INLINE Complex plus(Complex a, Complex b) {
    return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}
HWY_INLINE Complex minus(Complex a, Complex b) {
    return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}
HWY_INLINE Complex times(Complex a, Complex b) {
    return {hn::Sub(hn::MulFixedPoint15(a.re, b.re), hn::MulFixedPoint15(a.im, b.im)),
            hn::Add(hn::MulFixedPoint15(a.re, b.im), hn::MulFixedPoint15(a.im, b.re))};
}

// A shift would round down, and the bias would gather in one cell.
HWY_INLINE Complex halved(Complex a) {
    const Vector half = hn::Set(d, (1 << 14) - 1);
    return {hn::MulFixedPoint15(a.re, half), hn::MulFixedPoint15(a.im, half)};
}

struct Four {
    Complex a, b, c, d;
};

HWY_INLINE Four butterfly(Complex a, Complex b, Complex c, Complex e) {
    const Complex even = plus(a, c), odd = plus(b, e), u = minus(a, c), v = minus(b, e);
    return {plus(even, odd),
            {hn::Add(u.re, v.im), hn::Sub(u.im, v.re)},
            minus(even, odd),
            {hn::Sub(u.re, v.im), hn::Add(u.im, v.re)}};
}

HWY_INLINE FixedLanes& at(FixedLanes* rows, ptrdiff_t offset_bytes) {
    return *reinterpret_cast<FixedLanes*>(reinterpret_cast<char*>(rows) + offset_bytes);
}

#if HWY_TARGET == HWY_SCALAR

HWY_INLINE Complex spread(Tables::Twiddle twiddle) {
    return {hn::Set(d, static_cast<int16_t>(twiddle.re)),
            hn::Set(d, static_cast<int16_t>(twiddle.im))};
}

template <auto plane>
HWY_INLINE void transpose(const FixedLanes* from, const ptrdiff_t* offsets, FixedLanes* to) {
    for (int row = 0; row < kLanes; ++row) {
        for (int lane = 0; lane < kLanes; ++lane)
            (at(to, offsets[row]).*plane)[lane] = (from[lane].*plane)[row];
    }
}

HWY_INLINE void add_power(Complex value, float* powers) {
    const int re = hn::GetLane(value.re), im = hn::GetLane(value.im);
    *powers += static_cast<float>(re * re + im * im);
}

#else

constexpr hn::RepartitionToWide<Shorts> di;

HWY_INLINE Complex spread(Tables::Twiddle twiddle) {
    return {hn::BitCast(d, hn::Set(di, twiddle.re)), hn::BitCast(d, hn::Set(di, twiddle.im))};
}

template <typename T>
HWY_INLINE void interleave(Vector& a, Vector& b) {
    const hn::Repartition<T, Shorts> dt;
    const auto x = hn::BitCast(dt, a), y = hn::BitCast(dt, b);
    a = hn::BitCast(d, hn::InterleaveLower(dt, x, y));
    b = hn::BitCast(d, hn::InterleaveUpper(dt, x, y));
}

// A vector of 16 lanes gets cells 0-3, 8-11, 4-7 and 12-15, which add_power() puts in order again.
template <auto plane>
HWY_INLINE void transpose(const FixedLanes* from, const ptrdiff_t* offsets, FixedLanes* to) {
    for (int row = 0; row < kLanes; row += 8) {
        for (int lane = 0; lane < kLanes; lane += kStep) {
            const auto part = [&](int k) HWY_ATTR {
                if constexpr (kStep == kLanes) {
                    const hn::Half<Shorts> dh;
                    const FixedLanes* low = from + k + (k & 4);
                    return hn::Combine(d, hn::Load(dh, low[4].*plane + row),
                                       hn::Load(dh, low[0].*plane + row));
                } else {
                    return hn::Load(d, from[lane + k].*plane + row);
                }
            };
            Vector v[8] = {part(0), part(1), part(2), part(3), part(4), part(5), part(6), part(7)};
            for (int k : {0, 2, 4, 6}) interleave<int16_t>(v[k], v[k + 1]);
            for (int k : {0, 1, 4, 5}) interleave<int32_t>(v[k], v[k + 2]);
            for (int k : {0, 1, 2, 3}) interleave<int64_t>(v[k], v[k + 4]);
            constexpr int kReversed[] = {0, 4, 2, 6, 1, 5, 3, 7};
            for (int k = 0; k < 8; ++k)
                hn::Store(v[kReversed[k]], d, at(to, offsets[row + k]).*plane + lane);
        }
    }
}

HWY_INLINE void add_power(Complex value, float* powers) {
    const hn::RebindToFloat<decltype(di)> df;
    interleave<int16_t>(value.re, value.im);
    for (const Vector pairs : {value.re, value.im}) {
        auto odd = hn::Zero(di);
        const auto even = hn::ReorderWidenMulAccumulate(di, pairs, pairs, hn::Zero(di), odd);
        const auto power = hn::ConvertTo(df, hn::RearrangeToOddPlusEven(even, odd));
        hn::StoreU(hn::Add(hn::LoadU(df, powers), power), df, powers);
        powers += kStep / 2;
    }
}

#endif

// The product, its transform from p to q, and the twiddle, for 16 values of r.
HWY_NOINLINE void transform_across(const Tables::Twiddle* sixteenths, const FixedLanes* samples,
                                   const int16_t* code_re, const int16_t* code_im, ptrdiff_t pitch,
                                   const FixedLanes* twiddles, FixedLanes* HWY_RESTRICT out) {
    for (int lane = 0; lane < kLanes; lane += kStep) {
        const auto product = [&](int p) HWY_ATTR {
            return times(load(samples[p], lane), {hn::LoadU(d, code_re + p * pitch + lane),
                                                  hn::LoadU(d, code_im + p * pitch + lane)});
        };
#pragma GCC unroll 4
        for (int p = 0; p < 4; ++p) {
            const Four x = butterfly(product(p), product(p + 4), product(p + 8), product(p + 12));
            const auto put = [&](Complex value, int q) HWY_ATTR {
                if (p && q) value = times(value, spread(sixteenths[p * q]));
                store(value, out[q + 4 * p], lane);
            };
            put(x.a, 0), put(x.b, 1), put(x.c, 2), put(x.d, 3);
        }
        for (int q = 0; q < 4; ++q) {
            const Four x = butterfly(load(out[q], lane), load(out[q + 4], lane),
                                     load(out[q + 8], lane), load(out[q + 12], lane));
            const auto put = [&](Complex value, int at) HWY_ATTR {
                store(times(value, load(twiddles[at], lane)), out[at], lane);
            };
            put(x.a, q), put(x.b, q + 4), put(x.c, q + 8), put(x.d, q + 12);
        }
    }
}

// The pass that needs no twiddles.
HWY_INLINE void first_pass(int radix, int from, int to, FixedLanes* work) {
    for (int row = from; row < to; row += 4) {
        FixedLanes* const x = work + Tables::place(row);
        for (int lane = 0; lane < kLanes; lane += kStep) {
            const Complex a = load(x[0], lane), b = load(x[1], lane), c = load(x[2], lane),
                          e = load(x[3], lane);
            const Four y = radix == 4 ? butterfly(a, c, b, e)
                                      : Four{plus(a, b), minus(a, b), plus(c, e), minus(c, e)};
            store(y.a, x[0], lane), store(y.b, x[1], lane);
            store(y.c, x[2], lane), store(y.d, x[3], lane);
        }
    }
}

// Joins transforms of length `span` in fours. `emit` takes each result, its row, place and lane.
template <typename Emit>
HWY_NOINLINE void pass(const Tables& tables, int span, int from, int to, FixedLanes* work,
                       const Emit emit) {
    const Tables::Twiddle* const twiddles = tables.along.data() + span - tables.first_radix;
    const ptrdiff_t stride = Tables::place(span), far_stride = Tables::place(2 * span);
    const int run = std::min(span, Tables::kUnpaddedRows);
    for (int first = from; first < to; first += 4 * span) {
        const Tables::Twiddle* w = twiddles;
        for (ptrdiff_t row = first; row < first + span;) {
            FixedLanes* a = work + Tables::place(row);
            for (FixedLanes* const end = a + run; a < end; ++a, ++row, w += 3) {
                FixedLanes &b = a[stride], &c = a[far_stride], &e = a[far_stride + stride];
                for (int lane = 0; lane < kLanes; lane += kStep) {
                    // In bit-reversed order, the second and third legs have changed places.
                    const Four y = butterfly(
                        halved(load(*a, lane)), times(load(c, lane), spread(w[0])),
                        times(load(b, lane), spread(w[1])), times(load(e, lane), spread(w[2])));
                    emit(y.a, row, *a, lane), emit(y.b, row + span, b, lane);
                    emit(y.c, row + 2 * span, c, lane), emit(y.d, row + 3 * span, e, lane);
                }
            }
        }
    }
}

}  // namespace

void add_all(const Tables& tables, const SampleSpectrum& samples, const CodeSpectrum& code,
             int first_bin, FixedLanes* work, float* powers, float* also) {
    const int rows = tables.rows;
    for (int row = 0; row < rows; row += kLanes) {
        FixedLanes turned[kLanes];
        transform_across(tables.sixteenths.data(), &samples.groups[row], &code.re[first_bin + row],
                         &code.im[first_bin + row], code.pitch, &tables.across[row], turned);
        transpose<&FixedLanes::re>(turned, &tables.offsets_bytes[row], work);
        transpose<&FixedLanes::im>(turned, &tables.offsets_bytes[row], work);
    }
    const auto keep = [](Complex value, ptrdiff_t, FixedLanes& place, int lane)
                          HWY_ATTR { store(value, place, lane); };
    const int cached = std::min(kCachedRows, rows / 4);
    int span = 0;
    for (int from = 0; from < rows; from += cached) {
        first_pass(tables.first_radix, from, from + cached, work);
        for (span = tables.first_radix; 4 * span <= cached; span *= 4)
            pass(tables, span, from, from + cached, work, keep);
    }
    for (; 4 * span < rows; span *= 4) pass(tables, span, 0, rows, work, keep);
    for (float* const sums : {powers, also}) {
        const auto square = [=](Complex value, ptrdiff_t row, FixedLanes&, int lane)
                                HWY_ATTR { add_power(value, sums + row * kLanes + lane); };
        if (sums) pass(tables, span, 0, rows, work, square);
    }
}

// The sum is kept in kLanes parts on every instruction set, so that it rounds alike.
PowerSummary summarise_all(const float* powers, int cells) {
    constexpr hn::CappedTag<float, kLanes> df;
    constexpr int kParts = kLanes / hn::MaxLanes(df);
    hn::Vec<decltype(df)> sums[kParts];
    for (auto& sum : sums) sum = hn::Zero(df);
    PowerSummary summary{0, -1, 0};
    for (const float* group = powers; group < powers + cells; group += kFewestDelayCells) {
        auto highest = hn::Zero(df);
        for (int cell = 0; cell < kFewestDelayCells; cell += kLanes) {
            auto own = hn::Zero(df);
            for (int part = 0; part < kParts; ++part) {
                const auto power = hn::LoadU(df, group + cell + part * hn::MaxLanes(df));
                sums[part] = hn::Add(sums[part], power);
                own = part ? hn::Max(own, power) : power;
            }
            highest = hn::Max(highest, own);
        }
        if (!hn::AllFalse(df, hn::Gt(highest, hn::Set(df, summary.highest)))) {
            summary.highest = hn::GetLane(hn::MaxOfLanes(df, highest));
            summary.cell = std::find(group, group + kFewestDelayCells, summary.highest) - powers;
        }
    }
    float parts[kLanes];
    for (int part = 0; part < kParts; ++part)
        hn::StoreU(sums[part], df, parts + part * hn::MaxLanes(df));
    for (const float part : parts) summary.sum += part;
    return summary;
}

}  // namespace HWY_NAMESPACE
}  // namespace cdosqm
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cdosqm {

HWY_EXPORT(add_all);
HWY_EXPORT(summarise_all);

void add_delay_powers(const DelayPowers::Tables& tables, const SampleSpectrum& samples,
                      const CodeSpectrum& code, int first_bin, FixedLanes* work, float* powers,
                      float* also) {
    HWY_DYNAMIC_DISPATCH(add_all)(tables, samples, code, first_bin, work, powers, also);
}

PowerSummary summarise(const float* powers, int cells) {
    return HWY_DYNAMIC_DISPATCH(summarise_all)(powers, cells);
}

}  // namespace cdosqm
#endif
