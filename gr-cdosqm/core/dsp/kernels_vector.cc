// Highway compiles this file once for each instruction set.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "core/dsp/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dsp/kernels_vector.cc"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cdosqm {
namespace HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, 16>;
using Ints = hn::RebindToSigned<Floats>;
using Vector = hn::Vec<Floats>;
constexpr Floats d;
constexpr Ints di;
constexpr int kBatch = 256;  // edges whose indices and carriers are worked out together

HWY_INLINE int lanes() {
    return static_cast<int>(hn::Lanes(d));
}
HWY_INLINE float total(Vector v) {
    return hn::GetLane(hn::SumOfLanes(d, v));
}
HWY_INLINE Vector splat(float value) {
    return hn::Set(d, value);
}

template <typename T>
HWY_INLINE auto load_widened(const uint8_t* raw, int n) {
    const T* from = reinterpret_cast<const T*>(raw) + n;
    return hn::PromoteTo(di, hn::LoadU(hn::Rebind<T, Floats>(), from));
}

// Splits words that hold a little-endian I then Q of `bits` each.
template <int bits>
HWY_INLINE void split(hn::Vec<Ints> pairs, Vector& i, Vector& q) {
    i = hn::ConvertTo(d, hn::ShiftRight<32 - bits>(hn::ShiftLeft<32 - bits>(pairs)));
    q = hn::ConvertTo(d, hn::ShiftRight<bits>(pairs));
}

template <SampleType type>
bool convert_from(const uint8_t* raw, int count, float q_sign, std::complex<float> dc, Planes out) {
    bool all_finite = true;
    for (int n = 0; n < count; n += lanes()) {
        Vector i, q = hn::Zero(d);
        if constexpr (type == SampleType::cf32) {
            hn::LoadInterleaved2(d, reinterpret_cast<const float*>(raw) + 2 * n, i, q);
        } else if constexpr (type == SampleType::ci16) {
            split<16>(hn::LoadU(di, reinterpret_cast<const int32_t*>(raw) + n), i, q);
        } else if constexpr (type == SampleType::ci8) {
            split<8>(load_widened<int16_t>(raw, n), i, q);
        } else if constexpr (type == SampleType::rf32) {
            i = hn::LoadU(d, reinterpret_cast<const float*>(raw) + n);
        } else if constexpr (type == SampleType::ri16) {
            i = hn::ConvertTo(d, load_widened<int16_t>(raw, n));
        } else {
            i = hn::ConvertTo(d, load_widened<int8_t>(raw, n));
        }
        Vector re = hn::Sub(i, splat(dc.real()));
        Vector im = hn::MulSub(q, splat(q_sign), splat(dc.imag()));
        if constexpr (type == SampleType::cf32 || type == SampleType::rf32) {
            const auto finite = hn::And(hn::Lt(hn::Abs(i), splat(kLargestSample)),
                                        hn::Lt(hn::Abs(q), splat(kLargestSample)));
            re = hn::IfThenElseZero(finite, re);
            im = hn::IfThenElseZero(finite, im);
            all_finite &= hn::AllFalse(d, hn::AndNot(finite, hn::FirstN(d, count - n)));
        }
        hn::StoreU(re, d, out.re + n);
        hn::StoreU(im, d, out.im + n);
    }
    return all_finite;
}

bool convert(SampleType type, const uint8_t* raw, int count, float q_sign, std::complex<float> dc,
             Planes out) {
    constexpr decltype(&convert_from<SampleType::cf32>) by_type[] = {
        convert_from<SampleType::cf32>, convert_from<SampleType::ci16>,
        convert_from<SampleType::ci8>,  convert_from<SampleType::rf32>,
        convert_from<SampleType::ri16>, convert_from<SampleType::ri8>};
    return by_type[static_cast<int>(type)](raw, count, q_sign, dc, out);
}

Moments moments(Planes samples, int count) {
    Vector sum_re = hn::Zero(d), sum_im = sum_re, energy = sum_re;
    for (int n = 0; n < count; n += lanes()) {
        Vector re = hn::LoadU(d, samples.re + n);
        Vector im = hn::LoadU(d, samples.im + n);
        if (HWY_UNLIKELY(count - n < lanes())) {
            re = hn::IfThenElseZero(hn::FirstN(d, count - n), re);
            im = hn::IfThenElseZero(hn::FirstN(d, count - n), im);
        }
        sum_re = hn::Add(sum_re, re);
        sum_im = hn::Add(sum_im, im);
        energy = hn::Add(energy, hn::MulAdd(re, re, hn::Mul(im, im)));
    }
    return {{total(sum_re), total(sum_im)}, total(energy)};
}

// (re + j im) *= (cosine - j sine)
HWY_INLINE void turn_back(Vector& re, Vector& im, Vector cosine, Vector sine) {
    const Vector turned_re = hn::MulAdd(re, cosine, hn::Mul(im, sine));
    im = hn::NegMulAdd(re, sine, hn::Mul(im, cosine));
    re = turned_re;
}

// One block of an oscillator is tabulated, then turned in double precision for each block.
constexpr int kBlock = kSlack;
struct Oscillator {
    explicit Oscillator(double cycles_per_sample) {
        const auto sample_step = std::polar(1.0, 2 * M_PI * cycles_per_sample);
        for (int n = 0; n < kBlock; ++n, block_step *= sample_step) {
            cosines[n] = block_step.real();
            sines[n] = block_step.imag();
        }
    }

    HWY_ALIGN float cosines[kBlock], sines[kBlock];
    std::complex<double> block_step = 1;
};

void mix(Planes samples, int count, double cycles, double cycles_per_sample) {
    const Oscillator table(cycles_per_sample);
    auto start = std::polar(1.0, 2 * M_PI * cycles);
    for (int first = 0; first < count; first += kBlock, start *= table.block_step) {
        const Vector cosine = splat(start.real()), sine = splat(start.imag());
        for (int n = 0; n < kBlock; n += lanes()) {
            Vector re = hn::LoadU(d, samples.re + first + n);
            Vector im = hn::LoadU(d, samples.im + first + n);
            turn_back(re, im, hn::LoadU(d, table.cosines + n), hn::LoadU(d, table.sines + n));
            turn_back(re, im, cosine, sine);
            hn::StoreU(re, d, samples.re + first + n);
            hn::StoreU(im, d, samples.im + first + n);
        }
    }
}

Sinusoid project(Planes samples, int count, double cycles_per_sample) {
    const Oscillator table(cycles_per_sample);
    const double middle = (count - 1) / 2.0;
    auto start = std::polar(1.0, -2 * M_PI * cycles_per_sample * middle);
    Vector level_re = hn::Zero(d), level_im = level_re, slope_re = level_re, slope_im = level_re;
    for (int first = 0; first < count; first += kBlock, start *= table.block_step) {
        const Vector cosine = splat(start.real()), sine = splat(start.imag());
        for (int n = 0; n < kBlock; n += lanes()) {
            Vector re = hn::LoadU(d, samples.re + first + n);
            Vector im = hn::LoadU(d, samples.im + first + n);
            turn_back(re, im, hn::LoadU(d, table.cosines + n), hn::LoadU(d, table.sines + n));
            turn_back(re, im, cosine, sine);
            const Vector m = hn::Add(hn::Iota(d, 0), splat(first + n - middle));
            level_re = hn::Add(level_re, re);
            level_im = hn::Add(level_im, im);
            slope_re = hn::MulAdd(m, re, slope_re);
            slope_im = hn::MulAdd(m, im, slope_im);
        }
    }
    return {
        {total(level_re), total(level_im)}, {total(slope_re), total(slope_im)}, cycles_per_sample};
}

void subtract(Planes samples, int count, const Sinusoid& sinusoid) {
    const Oscillator table(sinusoid.cycles_per_sample);
    const double middle = (count - 1) / 2.0;
    auto start = std::polar(1.0, -2 * M_PI * sinusoid.cycles_per_sample * middle);
    for (int first = 0; first < count; first += kBlock, start *= table.block_step) {
        const auto level = sinusoid.level * start, slope = sinusoid.slope * start;
        for (int n = 0; n < kBlock; n += lanes()) {
            const Vector m = hn::Add(hn::Iota(d, 0), splat(first + n - middle));
            Vector re = hn::MulAdd(m, splat(slope.real()), splat(level.real()));
            Vector im = hn::MulAdd(m, splat(slope.imag()), splat(level.imag()));
            turn_back(re, im, hn::LoadU(d, table.cosines + n),
                      hn::Neg(hn::LoadU(d, table.sines + n)));
            float *const to_re = samples.re + first + n, *const to_im = samples.im + first + n;
            hn::StoreU(hn::Sub(hn::LoadU(d, to_re), re), d, to_re);
            hn::StoreU(hn::Sub(hn::LoadU(d, to_im), im), d, to_im);
        }
    }
}

#if HWY_TARGET == HWY_SCALAR || HWY_HAVE_SCALABLE
void running_sum(Planes samples, int count, std::complex<float>* sums) {
    scalar_kernels().running_sum(samples, count, sums);
}
#else
// Each 128-bit block sums four samples by itself, since moves between blocks are slow.
template <typename Tag>
void running_sum_in(Tag df, Planes samples, int count, std::complex<float>* sums) {
    const hn::Repartition<uint64_t, Tag> pairs;
    const auto second = [=](auto v) HWY_ATTR {
        return hn::BitCast(df, hn::Broadcast<1>(hn::BitCast(pairs, v)));
    };
    sums[0] = 0;
    float* const out = reinterpret_cast<float*>(sums + 1);
    auto carried = hn::Zero(df);
    for (int n = 0; n < count; n += hn::MaxLanes(df)) {
        const auto re = hn::LoadU(df, samples.re + n), im = hn::LoadU(df, samples.im + n);
        auto low = hn::InterleaveLower(df, re, im), high = hn::InterleaveUpper(df, re, im);
        low = hn::Add(low, hn::ShiftLeftLanes<2>(df, low));
        high = hn::Add(hn::Add(high, hn::ShiftLeftLanes<2>(df, high)), second(low));
        auto total = second(high), before = carried;
        if constexpr (hn::MaxLanes(df) == 8) {
            const auto other = hn::ConcatLowerUpper(df, total, total);
            before = hn::Add(before, hn::IfThenZeroElse(hn::FirstN(df, 4), other));
            total = hn::Add(total, other);
        }
        carried = hn::Add(carried, total);
        low = hn::Add(low, before), high = hn::Add(high, before);
        if constexpr (hn::MaxLanes(df) == 8) {
            hn::StoreU(hn::ConcatLowerLower(df, high, low), df, out + 2 * n);
            hn::StoreU(hn::ConcatUpperUpper(df, high, low), df, out + 2 * n + 8);
        } else {
            hn::StoreU(low, df, out + 2 * n);
            hn::StoreU(high, df, out + 2 * n + 4);
        }
    }
}

void running_sum(Planes samples, int count, std::complex<float>* sums) {
    running_sum_in(hn::CappedTag<float, 8>(), samples, count, sums);
}
#endif

// Several lags at once share their loads, and hide the latency of each other's sums.
void autocorrelate(Planes samples, int count, int lags, float* out) {
    for (int lag = 0; lag < lags; lag += 8) {
        Vector a = hn::Zero(d), b = a, c = a, e = a, f = a, g = a, h = a, i = a;
        for (const float* plane : {samples.re, samples.im}) {
            for (const float* x = plane; x < plane + count; x += lanes()) {
                const Vector now = hn::LoadU(d, x);
                const auto add = [&](Vector& sum, int later) HWY_ATTR {
                    sum = hn::MulAdd(now, hn::LoadU(d, x + lag + later), sum);
                };
                add(a, 0), add(b, 1), add(c, 2), add(e, 3);
                add(f, 4), add(g, 5), add(h, 6), add(i, 7);
            }
        }
        const float totals[] = {total(a), total(b), total(c), total(e),
                                total(f), total(g), total(h), total(i)};
        std::copy_n(totals, std::min(8, lags - lag), out + lag);
    }
}

HWY_INLINE Vector edge_indices(const EdgeRun& run, int edge) {
    return hn::MulAdd(hn::Sub(hn::LoadU(d, run.at_parts + edge), splat(run.at_parts[0])),
                      splat(run.samples_per_part), splat(run.first_index));
}

HWY_INLINE void carrier_at(const EdgeRun& run, Vector index, Vector& cosine, Vector& sine) {
    const Vector cycles =
        hn::MulAdd(index, splat(run.cycles_per_sample), splat(run.carrier_cycles));
    // Taylor series for half the angle, which is then doubled. The error is under 4e-4.
    const Vector half = hn::Mul(hn::Sub(cycles, hn::Round(cycles)), splat(M_PI));
    const Vector square = hn::Mul(half, half);
    Vector s = hn::MulAdd(square, splat(-1.f / 5040), splat(1.f / 120));
    s = hn::Mul(half, hn::MulAdd(square, hn::MulAdd(square, s, splat(-1.f / 6)), splat(1)));
    Vector c = hn::MulAdd(square, splat(1.f / 40320), splat(-1.f / 720));
    c = hn::MulAdd(square, hn::MulAdd(square, c, splat(1.f / 24)), splat(-0.5f));
    c = hn::MulAdd(square, c, splat(1));
    sine = hn::Mul(hn::Add(s, s), c);
    cosine = hn::MulSub(hn::Add(c, c), c, splat(1));
}

std::complex<float> correlate(const std::complex<float>* sums, int first, int last,
                              const EdgeRun& run) {
    HWY_ALIGN float sample[kBatch + 32], at[2 * (kBatch + 32)];
    HWY_ALIGN uint32_t index[kBatch + 32];
    Vector total_re = hn::Zero(d), total_im = total_re;
    for (int done = 0; done < run.count; done += kBatch) {
        const int count = std::min(kBatch, run.count - done);
        const int padded = (count + lanes() - 1) / lanes() * lanes();
        for (int k = 0; k <= padded; k += lanes()) {
            const Vector after = hn::Add(hn::Floor(edge_indices(run, done + k)), splat(1));
            const Vector clamped = hn::Min(hn::Max(after, splat(first)), splat(last));
            hn::Store(clamped, d, sample + k);
            hn::Store(hn::ConvertTo(di, clamped), di, reinterpret_cast<int32_t*>(index) + k);
        }
        // Plain loads beat the gather instructions of many processors.
#pragma GCC unroll 8
        for (int k = 0; k <= padded; ++k) std::memcpy(at + 2 * k, sums + index[k], sizeof *sums);
        for (int k = 0; k < 2 * padded; k += lanes())
            hn::Store(hn::Sub(hn::LoadU(d, at + k + 2), hn::Load(d, at + k)), d, at + k);
        for (int k = 0; k < count; k += lanes()) {
            const Vector ends = hn::Add(hn::Load(d, sample + k), hn::LoadU(d, sample + k + 1));
            Vector cosine, sine, re, im;
            carrier_at(run, hn::MulSub(ends, splat(0.5f), splat(0.5f)), cosine, sine);
            hn::LoadInterleaved2(d, at + 2 * k, re, im);
            turn_back(re, im, cosine, sine);
            const Vector level =
                hn::IfThenElseZero(hn::FirstN(d, count - k), hn::LoadU(d, run.level + done + k));
            total_re = hn::MulAdd(re, level, total_re);
            total_im = hn::MulAdd(im, level, total_im);
        }
    }
    return {total(total_re), total(total_im)};
}

// `fixed_columns` lets the compiler unroll the usual widths; 0 means any.
template <int fixed_columns>
void fold_columns(Planes samples, float scale, const EdgeRun& run, const EdgeRows& rows) {
    const hn::CappedTag<float, fixed_columns == 8 ? 8 : 16> dw;
    const int columns = fixed_columns ? fixed_columns : rows.columns;
    const float* const re = samples.re - rows.before;
    const float* const im = samples.im - rows.before;
    float* const sums = rows.sums;
    float* const quadrature_sums = rows.quadrature_sums;
    float* const counts = rows.counts;
    HWY_ALIGN float cosines[kBatch], sines[kBatch];
    HWY_ALIGN int32_t wholes[kBatch], row_of[kBatch];
    for (int done = 0; done < run.count; done += kBatch) {
        const int count = std::min(kBatch, run.count - done);
        for (int k = 0; k < count; k += lanes()) {
            const Vector index = edge_indices(run, done + k);
            const auto cell = hn::ConvertTo(di, hn::Mul(index, splat(kPhases)));
            static_assert(kPhases == 1 << 5);
            hn::Store(hn::ShiftRight<5>(cell), di, wholes + k);
            hn::Store(hn::Add(hn::ShiftLeft<5>(hn::LoadU(di, run.kind + done + k)),
                              hn::And(cell, hn::Set(di, kPhases - 1))),
                      di, row_of + k);
            Vector cosine, sine;
            carrier_at(run, index, cosine, sine);
            hn::Store(hn::Mul(cosine, splat(scale)), d, cosines + k);
            hn::Store(hn::Mul(sine, splat(scale)), d, sines + k);
        }
        for (int k = 0; k < count; ++k) {
            const int whole = wholes[k];
            const auto cosine = hn::Set(dw, cosines[k]), sine = hn::Set(dw, sines[k]);
            float* const row = sums + row_of[k] * columns;
            float* const quadrature_row = quadrature_sums + row_of[k] * columns;
            for (int c = 0; c < columns; c += hn::Lanes(dw)) {
                const auto i = hn::LoadU(dw, re + whole + c), q = hn::LoadU(dw, im + whole + c);
                const auto sum = hn::MulAdd(i, cosine, hn::LoadU(dw, row + c));
                const auto quadrature = hn::MulAdd(q, cosine, hn::LoadU(dw, quadrature_row + c));
                hn::StoreU(hn::MulAdd(q, sine, sum), dw, row + c);
                hn::StoreU(hn::NegMulAdd(i, sine, quadrature), dw, quadrature_row + c);
            }
            counts[row_of[k]] += 1;
        }
    }
}

void fold(Planes samples, float scale, const EdgeRun& run, const EdgeRows& rows) {
    if (rows.columns == 8) return fold_columns<8>(samples, scale, run, rows);
    if (rows.columns == 16) return fold_columns<16>(samples, scale, run, rows);
    if (rows.columns == 32) return fold_columns<32>(samples, scale, run, rows);
    fold_columns<0>(samples, scale, run, rows);
}

const Kernels* table() {
    static const Kernels kernels{convert,   moments, mix,     running_sum, autocorrelate,
                                 correlate, fold,    project, subtract};
    return &kernels;
}

}  // namespace HWY_NAMESPACE
}  // namespace cdosqm
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cdosqm {

HWY_EXPORT(table);

const Kernels& vector_kernels() {
    return *HWY_DYNAMIC_DISPATCH(table)();
}

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        names.emplace_back(hwy::TargetName(target));
    }
    return names;
}

void choose_instruction_set(const std::string& name) {
    hwy::SetSupportedTargetsForTest(0);
    if (name.empty()) return;
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        if (name == hwy::TargetName(target)) return hwy::SetSupportedTargetsForTest(target);
    }
    throw std::invalid_argument("this processor has no instruction set " + name);
}

}  // namespace cdosqm
#endif
