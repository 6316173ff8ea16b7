#include "core/sim/kernels.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/sim/kernels.cc"
#include <hwy/foreach_target.h>  // must precede highway.h

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cdosqm::sim::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, kGroup> d;
constexpr hn::RebindToUnsigned<decltype(d)> du;
constexpr hn::RebindToSigned<decltype(d)> di;
using Vector = hn::Vec<decltype(d)>;

void DrawEdges(const Edge* edges, size_t count, const EdgeTable& table, const Canvas& canvas) {
    const int lanes = static_cast<int>(hn::Lanes(d));
    const int groups = table.groups, stride = table.stride;
    const double phases = table.phases;
    const bool rings = table.rings;
    const float* const rows = table.rows.data() + kGroup;
    const Canvas to = canvas;
    for (const Edge* edge = edges; edge != edges + count; ++edge) {
        const int first = static_cast<int>(edge->position) + 1;
        const double phase = (first - edge->position) * phases;
        const int row = static_cast<int>(phase);
        const float step = edge->step;
        const float upper = step * static_cast<float>(phase - row), lower = step - upper;
        // Shifting the reads, not the writes, lets close edges forward their stores.
        const unsigned group = static_cast<unsigned>(first) / kGroup;
        const unsigned place = static_cast<unsigned>(first) % kGroup;
        const float* const in = rows + row * stride - place;
        float* const out = to.samples + group * kGroup;
        const Vector a = hn::Set(d, lower), b = hn::Set(d, upper);
        for (int n = 0; n < groups * kGroup; n += lanes) {
            const Vector shape =
                hn::MulAdd(a, hn::LoadU(d, in + n), hn::Mul(b, hn::LoadU(d, in + stride + n)));
            hn::Store(hn::Add(hn::Load(d, out + n), shape), d, out + n);
        }
        to.settled[group + groups] += step;
        if (rings) {
            const auto* tail = &table.tails[row * kGroup + place];
            to.tails[group + groups] += lower * tail[0] + upper * tail[kGroup];
        }
    }
}

// Calls use(n, re, im) with the phasor's values for each vector of a chunk.
template <class Use>
HWY_INLINE void Sweep(const Phasor& phasor, Use use) {
    const int lanes = static_cast<int>(hn::Lanes(d));
    const auto turn = std::polar(1.0, 2 * M_PI * phasor.cycles_per_sample);
    float first_re[kGroup], first_im[kGroup];
    std::complex<double> leap = 1;
    for (int n = 0; n < lanes; ++n, leap *= turn) {
        const auto value = phasor.start * leap;
        first_re[n] = static_cast<float>(value.real());
        first_im[n] = static_cast<float>(value.imag());
    }
    Vector re = hn::LoadU(d, first_re), im = hn::LoadU(d, first_im);
    const Vector leap_re = hn::Set(d, static_cast<float>(leap.real()));
    const Vector leap_im = hn::Set(d, static_cast<float>(leap.imag()));
    for (int n = 0; n < kChunk; n += lanes) {
        use(n, re, im);
        const Vector next_re = hn::NegMulAdd(im, leap_im, hn::Mul(re, leap_re));
        im = hn::MulAdd(re, leap_im, hn::Mul(im, leap_re));
        re = next_re;
    }
}

void AddModulated(const float* samples, const float* levels, const Phasor& phasor, float* re,
                  float* im) {
    Sweep(phasor, [=](int n, Vector cosine, Vector sine) HWY_ATTR {
        const Vector x = hn::Add(hn::Load(d, samples + n), hn::Set(d, levels[n / kGroup]));
        hn::Store(hn::MulAdd(x, cosine, hn::Load(d, re + n)), d, re + n);
        hn::Store(hn::MulAdd(x, sine, hn::Load(d, im + n)), d, im + n);
    });
}

void Rotate(const Phasor& phasor, std::complex<float> dc, float* re, float* im) {
    Sweep(phasor, [=](int n, Vector cosine, Vector sine) HWY_ATTR {
        const Vector x = hn::Load(d, re + n), y = hn::Load(d, im + n);
        hn::Store(hn::NegMulAdd(y, sine, hn::MulAdd(x, cosine, hn::Set(d, dc.real()))), d, re + n);
        hn::Store(hn::MulAdd(y, cosine, hn::MulAdd(x, sine, hn::Set(d, dc.imag()))), d, im + n);
    });
}

// Uniform in (0, 1], with 31 bits of resolution near zero.
template <class Words>
HWY_INLINE Vector Uniform(Words& s0, Words& s1, Words& s2, Words& s3) {
    const Words bits = hn::Add(hn::RotateRight<25>(hn::Add(s0, s3)), s0);
    const Words shifted = hn::ShiftLeft<9>(s1);
    s2 = hn::Xor(s2, s0);
    s3 = hn::Xor(s3, s1);
    s1 = hn::Xor(s1, s2);
    s0 = hn::Xor(s0, s3);
    s2 = hn::Xor(s2, shifted);
    s3 = hn::RotateRight<21>(s3);
    const Vector whole = hn::ConvertTo(d, hn::BitCast(di, hn::ShiftRight<1>(bits)));
    return hn::MulAdd(whole, hn::Set(d, 0x1p-31f), hn::Set(d, 0x1p-32f));
}

// The Box-Muller transform.
void DrawNormal(RandomState& state, float* re, float* im) {
    auto& words = state.words;
    for (size_t lane = 0; lane < kGroup; lane += hn::Lanes(d)) {
        auto s0 = hn::LoadU(du, words[0] + lane), s1 = hn::LoadU(du, words[1] + lane);
        auto s2 = hn::LoadU(du, words[2] + lane), s3 = hn::LoadU(du, words[3] + lane);
        for (size_t n = lane; n < kChunk; n += kGroup) {
            const Vector logarithm = hn::Log(d, Uniform(s0, s1, s2, s3));
            const Vector radius = hn::Sqrt(hn::Abs(hn::Add(logarithm, logarithm)));
            const Vector angle = hn::Mul(Uniform(s0, s1, s2, s3), hn::Set(d, 2 * float{M_PI}));
            hn::StoreU(hn::Mul(radius, hn::Cos(d, angle)), d, re + n);
            hn::StoreU(hn::Mul(radius, hn::Sin(d, angle)), d, im + n);
        }
        hn::StoreU(s0, du, words[0] + lane);
        hn::StoreU(s1, du, words[1] + lane);
        hn::StoreU(s2, du, words[2] + lane);
        hn::StoreU(s3, du, words[3] + lane);
    }
}

void AddFiltered(const float* in, const float* taps, size_t tap_count, float* out) {
    const size_t lanes = hn::Lanes(d);
    for (size_t n = 0; n < kChunk; n += 4 * lanes) {  // four sums hide the latency of one
        float* const to = out + n;
        Vector a = hn::Load(d, to), b = hn::Load(d, to + lanes);
        Vector c = hn::Load(d, to + 2 * lanes), e = hn::Load(d, to + 3 * lanes);
        for (size_t k = 0; k < tap_count; ++k) {
            const Vector tap = hn::Set(d, taps[k]);
            const float* const from = in + n + k;
            a = hn::MulAdd(tap, hn::LoadU(d, from), a);
            b = hn::MulAdd(tap, hn::LoadU(d, from + lanes), b);
            c = hn::MulAdd(tap, hn::LoadU(d, from + 2 * lanes), c);
            e = hn::MulAdd(tap, hn::LoadU(d, from + 3 * lanes), e);
        }
        hn::Store(a, d, to);
        hn::Store(b, d, to + lanes);
        hn::Store(c, d, to + 2 * lanes);
        hn::Store(e, d, to + 3 * lanes);
    }
}

void Quantise(const Quantiser& quantiser, float* values) {
    const Quantiser q = quantiser;
    for (size_t n = 0; n < kChunk; n += hn::Lanes(d)) {
        const Vector level = hn::Floor(hn::Add(hn::Load(d, values + n), hn::Set(d, q.bias)));
        const Vector held = hn::Min(hn::Max(level, hn::Set(d, q.lowest)), hn::Set(d, q.highest));
        hn::Store(hn::MulAdd(held, hn::Set(d, q.spacing), hn::Set(d, q.offset)), d, values + n);
    }
}

}  // namespace cdosqm::sim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cdosqm::sim {

HWY_EXPORT(DrawEdges);
HWY_EXPORT(AddModulated);
HWY_EXPORT(Rotate);
HWY_EXPORT(DrawNormal);
HWY_EXPORT(AddFiltered);
HWY_EXPORT(Quantise);

void draw_edges(const Edge* edges, size_t count, const EdgeTable& table, const Canvas& canvas) {
    HWY_DYNAMIC_DISPATCH(DrawEdges)(edges, count, table, canvas);
}

void add_modulated(const float* samples, const float* levels, const Phasor& phasor, float* re,
                   float* im) {
    HWY_DYNAMIC_DISPATCH(AddModulated)(samples, levels, phasor, re, im);
}

void rotate(const Phasor& phasor, std::complex<float> dc, float* re, float* im) {
    HWY_DYNAMIC_DISPATCH(Rotate)(phasor, dc, re, im);
}

void draw_normal(RandomState& state, float* re, float* im) {
    HWY_DYNAMIC_DISPATCH(DrawNormal)(state, re, im);
}

void add_filtered(const float* in, const float* taps, size_t tap_count, float* out) {
    HWY_DYNAMIC_DISPATCH(AddFiltered)(in, taps, tap_count, out);
}

void quantise(const Quantiser& quantiser, float* values) {
    HWY_DYNAMIC_DISPATCH(Quantise)(quantiser, values);
}

}  // namespace cdosqm::sim
#endif
