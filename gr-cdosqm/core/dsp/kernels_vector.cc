// Highway compiles this file once for each instruction set.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "core/dsp/aligned.h"
#include "core/dsp/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/dsp/kernels_vector.cc"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cdosqm {
namespace HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR  // its vectors cannot be split into 16-bit halves
const Kernels* table() {
    return &scalar_kernels();
}
#else
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, 16>;
using Ints = hn::RebindToSigned<Floats>;
using Vector = hn::Vec<Floats>;
using Pairs = hn::Vec<Ints>;  // a lane holds a little-endian real then imaginary part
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

template <int bits>
HWY_INLINE void split(Pairs pairs, Vector& i, Vector& q) {
    i = hn::ConvertTo(d, hn::ShiftRight<32 - bits>(hn::ShiftLeft<32 - bits>(pairs)));
    q = hn::ConvertTo(d, hn::ShiftRight<bits>(pairs));
}

// A float of this size has whole numbers in its low bits, so adding it rounds.
constexpr float kRounder = 3 << 22;

// Packs two parts into 16 bits each. kRounder must have been added to both.
HWY_INLINE Pairs join(Vector re, Vector im) {
    return hn::Or(hn::And(hn::BitCast(di, re), hn::Set(di, 0xffff)),
                  hn::ShiftLeft<16>(hn::BitCast(di, im)));
}

// a.re * b.re + a.im * b.im
template <typename Tag, typename V>
HWY_INLINE V dot(Tag tag, V a, V b) {
    const hn::Repartition<int16_t, Tag> halves;
    V odd = hn::Zero(tag);
    const V even = hn::ReorderWidenMulAccumulate(tag, hn::BitCast(halves, a),
                                                 hn::BitCast(halves, b), hn::Zero(tag), odd);
    return hn::RearrangeToOddPlusEven(even, odd);
}

template <typename Tag>
HWY_INLINE auto load_pairs(Tag tag, const Steps* from) {
    return hn::BitCast(tag, hn::LoadU(hn::Repartition<int16_t, Tag>(), &from->re));
}

// A reader gives the vector of samples from n, and says which of them are not finite.
template <SampleType type>
struct RawReader {
    HWY_INLINE auto operator()(int n, Vector& re, Vector& im) const {
        Vector i, q = hn::Zero(d);
        if constexpr (type == SampleType::cf32) {
            hn::LoadInterleaved2(d, reinterpret_cast<const float*>(raw.bytes) + 2 * n, i, q);
        } else if constexpr (type == SampleType::ci16) {
            split<16>(hn::LoadU(di, reinterpret_cast<const int32_t*>(raw.bytes) + n), i, q);
        } else if constexpr (type == SampleType::ci8) {
            split<8>(load_widened<int16_t>(raw.bytes, n), i, q);
        } else if constexpr (type == SampleType::rf32) {
            i = hn::LoadU(d, reinterpret_cast<const float*>(raw.bytes) + n);
        } else if constexpr (type == SampleType::ri16) {
            i = hn::ConvertTo(d, load_widened<int16_t>(raw.bytes, n));
        } else {
            i = hn::ConvertTo(d, load_widened<int8_t>(raw.bytes, n));
        }
        re = hn::Sub(i, splat(raw.dc.real()));
        im = hn::MulSub(q, splat(raw.q_sign), splat(raw.dc.imag()));
        if constexpr (type == SampleType::cf32 || type == SampleType::rf32) {
            const auto finite = hn::And(hn::Lt(hn::Abs(i), splat(kLargestSample)),
                                        hn::Lt(hn::Abs(q), splat(kLargestSample)));
            re = hn::IfThenElseZero(finite, re);
            im = hn::IfThenElseZero(finite, im);
            return hn::VecFromMask(d, hn::Not(finite));
        } else {
            return hn::Zero(d);
        }
    }

    HWY_INLINE void prefetch(int n, int count) const {
        for (int byte = 0; byte < count * sample_bytes(type); byte += kCacheLineBytes)
            hwy::Prefetch(raw.bytes + n * sample_bytes(type) + byte);
    }

    Raw raw;
};

struct PlaneReader {
    HWY_INLINE Vector operator()(int n, Vector& re, Vector& im) const {
        re = hn::LoadU(d, planes.re + n);
        im = hn::LoadU(d, planes.im + n);
        return hn::Zero(d);
    }

    void prefetch(int, int) const {}

    Planes planes;
};

template <typename Use>
auto with_reader(const Source& samples, Use use) {
    if (const auto* planes = std::get_if<Planes>(&samples)) return use(PlaneReader{*planes});
    switch (const Raw& raw = std::get<Raw>(samples); raw.type) {
        case SampleType::cf32:
            return use(RawReader<SampleType::cf32>{raw});
        case SampleType::ci16:
            return use(RawReader<SampleType::ci16>{raw});
        case SampleType::ci8:
            return use(RawReader<SampleType::ci8>{raw});
        case SampleType::rf32:
            return use(RawReader<SampleType::rf32>{raw});
        case SampleType::ri16:
            return use(RawReader<SampleType::ri16>{raw});
        default:
            return use(RawReader<SampleType::ri8>{raw});
    }
}

void convert(const Raw& samples, int count, Planes out) {
    with_reader(samples, [=](auto read) HWY_ATTR {
        for (int n = 0; n < count; n += lanes()) {
            Vector re, im;
            read(n, re, im);
            hn::StoreU(re, d, out.re + n);
            hn::StoreU(im, d, out.im + n);
        }
    });
}

template <typename Reader>
Moments moments_of(Reader read, int count) {
    Vector sum_re = hn::Zero(d), sum_im = sum_re, energy = sum_re, peak = sum_re,
           not_finite = sum_re;
    const auto add = [&](Vector re, Vector im, Vector wild) HWY_ATTR {
        sum_re = hn::Add(sum_re, re);
        sum_im = hn::Add(sum_im, im);
        const Vector power = hn::MulAdd(re, re, hn::Mul(im, im));
        energy = hn::Add(energy, power);
        peak = hn::Max(peak, power);
        not_finite = hn::Or(not_finite, wild);
    };
    Vector re, im;
    int n = 0;
    for (; n + lanes() <= count; n += lanes()) {
        const Vector wild = read(n, re, im);
        add(re, im, wild);
    }
    if (n < count) {
        const auto owned = hn::FirstN(d, count - n);
        const Vector wild = read(n, re, im);
        add(hn::IfThenElseZero(owned, re), hn::IfThenElseZero(owned, im),
            hn::IfThenElseZero(owned, wild));
    }
    return {{total(sum_re), total(sum_im)},
            total(energy),
            hn::GetLane(hn::MaxOfLanes(d, peak)),
            hn::AllFalse(d, hn::MaskFromVec(not_finite))};
}

Moments moments(const Source& samples, int count) {
    return with_reader(samples, [=](auto read) { return moments_of(read, count); });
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

// Stores a vector's running sums, and adds its total to `carried`.
HWY_INLINE void store_sums(Pairs pairs, Pairs& carried, StepSum* sums) {
    const hn::Repartition<int16_t, Ints> halves;
    const hn::Half<decltype(halves)> half;
    const Pairs lane = hn::Iota(di, 0), last = hn::Set(di, lanes() - 1);
    auto own = hn::BitCast(halves, pairs);
#pragma GCC unroll 4
    for (int shift = 1; shift < lanes(); shift *= 2) {
        const auto from = hn::IndicesFromVec(di, hn::And(hn::Sub(lane, hn::Set(di, shift)), last));
        const Pairs earlier = hn::TableLookupLanes(hn::BitCast(di, own), from);
        own = hn::Add(own, hn::BitCast(halves, hn::IfThenElseZero(
                                                   hn::Gt(lane, hn::Set(di, shift - 1)), earlier)));
    }
    const Pairs low = hn::PromoteTo(di, hn::LowerHalf(half, own));
    const Pairs high = hn::PromoteTo(di, hn::UpperHalf(half, own));
    hn::StoreU(hn::Add(carried, low), di, &sums->re);
    hn::StoreU(hn::Add(carried, high), di, &sums->re + lanes());
    const auto last_sum = hn::IndicesFromVec(di, hn::Or(lane, hn::Set(di, lanes() - 2)));
    carried = hn::Add(carried, hn::TableLookupLanes(high, last_sum));
}

template <bool turns, typename Reader>
void quantise_from(Reader read, int count, Mixer mixer, Steps* out, StepSum* sums) {
    // Summing in a loop of its own shortens the chain of operations that wait for each other.
    constexpr int kSummedTogether = 8 * kBlock;
    const Oscillator table(mixer.cycles_per_sample);
    auto start = std::polar<double>(mixer.scale, 2 * M_PI * mixer.cycles);
    const Vector rounder = splat(kRounder);
    const Vector least = splat(kRounder - kMostSteps), most = splat(kRounder + kMostSteps);
    const hn::Repartition<int16_t, Ints> halves;
    Pairs carried = hn::Zero(di);
    for (int first = 0, summed = 0; first < count; first += kBlock) {
        // Fetches the next chunk's samples, while this loop leaves the memory bus idle.
        read.prefetch(count + first, kBlock);
        const Vector cosine = splat(start.real()), sine = splat(start.imag());
        for (int n = 0; n < kBlock; n += lanes()) {
            Vector re, im;
            read(first + n, re, im);
            if constexpr (turns) {
                turn_back(re, im, hn::LoadU(d, table.cosines + n), hn::LoadU(d, table.sines + n));
                turn_back(re, im, cosine, sine);
                re = hn::Add(re, rounder), im = hn::Add(im, rounder);
            } else {
                re = hn::MulAdd(re, cosine, rounder), im = hn::MulAdd(im, cosine, rounder);
            }
            const Pairs pairs = join(hn::Clamp(re, least, most), hn::Clamp(im, least, most));
            hn::StoreU(hn::BitCast(halves, pairs), halves, &out[first + n].re);
        }
        if constexpr (turns) start *= table.block_step;
        const int done = std::min(first + kBlock, count);
        if (done < count && done - summed < kSummedTogether) continue;
        for (; summed < done; summed += lanes())
            store_sums(load_pairs(di, out + summed), carried, sums + summed);
    }
}

void quantise(const Source& samples, int count, const Mixer& mixer, Steps* out, StepSum* sums) {
    const bool turns = mixer.cycles != 0 || mixer.cycles_per_sample != 0;
    with_reader(samples, [&](auto read) {
        turns ? quantise_from<true>(read, count, mixer, out, sums)
              : quantise_from<false>(read, count, mixer, out, sums);
    });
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

// Several lags at once share their loads.
void autocorrelate(const Steps* samples, int count, int lags, float* out) {
    for (int lag = 0; lag < lags; lag += 4) {
        Pairs a = hn::Zero(di), b = a, c = a, e = a;
        for (const Steps* x = samples; x < samples + count; x += lanes()) {
            const Pairs now = load_pairs(di, x);
            const auto add = [&](Pairs& sum, int later) HWY_ATTR {
                sum = hn::Add(sum, dot(di, now, load_pairs(di, x + lag + later)));
            };
            add(a, 0), add(b, 1), add(c, 2), add(e, 3);
        }
        const auto all = [](Pairs sum) HWY_ATTR { return total(hn::ConvertTo(d, sum)); };
        const float totals[] = {all(a), all(b), all(c), all(e)};
        std::copy_n(totals, std::min(4, lags - lag), out + lag);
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

std::complex<float> correlate(const StepSum* sums, int first, int last, const EdgeRun& run) {
    HWY_ALIGN float sample[kBatch + 32];
    HWY_ALIGN int32_t at[2 * (kBatch + 32)];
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
            hn::Store(hn::Sub(hn::LoadU(di, at + k + 2), hn::Load(di, at + k)), di, at + k);
        for (int k = 0; k < count; k += lanes()) {
            const Vector ends = hn::Add(hn::Load(d, sample + k), hn::LoadU(d, sample + k + 1));
            Vector cosine, sine;
            carrier_at(run, hn::MulSub(ends, splat(0.5f), splat(0.5f)), cosine, sine);
            Pairs i, q;
            hn::LoadInterleaved2(di, at + 2 * k, i, q);
            Vector re = hn::ConvertTo(d, i), im = hn::ConvertTo(d, q);
            turn_back(re, im, cosine, sine);
            const Vector level =
                hn::IfThenElseZero(hn::FirstN(d, count - k), hn::LoadU(d, run.level + done + k));
            total_re = hn::MulAdd(re, level, total_re);
            total_im = hn::MulAdd(im, level, total_im);
        }
    }
    return {total(total_re), total(total_im)};
}

constexpr float kCarrierSteps = 1 << 14;

// `fixed_columns` lets the compiler unroll the usual widths; 0 means any.
template <int fixed_columns>
void fold_columns(const Steps* samples, float scale, const EdgeRun& run, const EdgeRows& rows) {
    const hn::Half<Ints> half;
    const hn::Repartition<uint64_t, Ints> wide;
    const int columns = fixed_columns ? fixed_columns : rows.columns;
    const Steps* const first_column = samples - rows.before;
    float* const sums = rows.sums;
    float* const counts = rows.counts;
    const auto twice = hn::IndicesFromVec(di, hn::ShiftRight<1>(hn::Iota(di, 0)));
    HWY_ALIGN int32_t wholes[kBatch], row_of[kBatch], carriers[2 * kBatch];
    // Each sample goes into two lanes: one for the carrier, and one for its quadrature.
    const auto add = [&](int k, size_t row) HWY_ATTR {
        const Steps* const from = first_column + static_cast<uint32_t>(wholes[k]);
        uint64_t both;
        std::memcpy(&both, carriers + 2 * k, sizeof both);
        const Pairs carrier = hn::BitCast(di, hn::Set(wide, both));
        const Vector unit = splat(scale / kCarrierSteps);
#pragma GCC unroll 8
        for (int c = 0; c < columns; c += lanes() / 2) {
            const Pairs x =
                hn::TableLookupLanes(hn::ZeroExtendVector(di, load_pairs(half, from + c)), twice);
            float* const to = sums + 2 * (row * columns + c);
            hn::StoreU(hn::MulAdd(hn::ConvertTo(d, dot(di, x, carrier)), unit, hn::LoadU(d, to)), d,
                       to);
        }
        counts[row] += 1;
    };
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
            const Vector steps = splat(kCarrierSteps), rounder = splat(kRounder);
            cosine = hn::MulAdd(cosine, steps, rounder);
            hn::StoreInterleaved2(join(cosine, hn::MulAdd(sine, steps, rounder)),
                                  join(hn::NegMulAdd(sine, steps, rounder), cosine), di,
                                  carriers + 2 * k);
        }
        // Many processors let no load pass a store whose address is unknown, so the row numbers,
        // which give the stores' addresses, are read four at a time.
        int k = 0;
        for (; k + 4 <= count; k += 4) {
            const uint32_t a = row_of[k], b = row_of[k + 1], c = row_of[k + 2], e = row_of[k + 3];
            add(k, a), add(k + 1, b), add(k + 2, c), add(k + 3, e);
        }
        for (; k < count; ++k) add(k, row_of[k]);
    }
}

void fold(const Steps* samples, float scale, const EdgeRun& run, const EdgeRows& rows) {
    if (rows.columns == 8) return fold_columns<8>(samples, scale, run, rows);
    if (rows.columns == 16) return fold_columns<16>(samples, scale, run, rows);
    if (rows.columns == 24) return fold_columns<24>(samples, scale, run, rows);
    if (rows.columns == 32) return fold_columns<32>(samples, scale, run, rows);
    fold_columns<0>(samples, scale, run, rows);
}

void drain(float* sums, int cells, Planes to, std::complex<float> signs) {
    for (int cell = 0; cell < cells; cell += lanes()) {
        Vector re, im;
        hn::LoadInterleaved2(d, sums + 2 * cell, re, im);
        hn::StoreU(hn::MulAdd(re, splat(signs.real()), hn::LoadU(d, to.re + cell)), d,
                   to.re + cell);
        hn::StoreU(hn::MulAdd(im, splat(signs.imag()), hn::LoadU(d, to.im + cell)), d,
                   to.im + cell);
    }
    std::fill_n(sums, 2 * cells, 0.f);
}

const Kernels* table() {
    static const Kernels kernels{convert, moments, quantise, autocorrelate, correlate,
                                 fold,    drain,   project,  subtract};
    return &kernels;
}
#endif

}  // namespace HWY_NAMESPACE
}  // namespace cdosqm
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cdosqm {

HWY_EXPORT(table);

const Kernels& vector_kernels() {
    return *HWY_DYNAMIC_DISPATCH(table)();
}

// Highway 1.0 reports NEON only on processors with AES, so on a Raspberry Pi 4 it lists no target.
// It still runs the static target's code there.
static std::vector<int64_t> usable_targets() {
    const auto targets = hwy::SupportedAndGeneratedTargets();
    return targets.empty() ? std::vector<int64_t>{HWY_STATIC_TARGET} : targets;
}

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const auto target : usable_targets()) {
        names.emplace_back(hwy::TargetName(target));
    }
    return names;
}

void choose_instruction_set(const std::string& name) {
    hwy::SetSupportedTargetsForTest(0);
    if (name.empty()) return;
    for (const auto target : usable_targets()) {
        if (name == hwy::TargetName(target)) return hwy::SetSupportedTargetsForTest(target);
    }
    throw std::invalid_argument("this processor has no instruction set " + name);
}

}  // namespace cdosqm
#endif
