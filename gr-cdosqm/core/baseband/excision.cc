#include "core/baseband/excision.h"

#include <cmath>

#include "core/dsp/algebra.h"

namespace cdosqm {
namespace {

// Of the samples' count. It keeps the fit of two close tones well posed.
constexpr double kRidgeShare = 1e-6;
// Closer than this over the chunk, the kernel is 0 / 0 and its limit is used.
constexpr double kSameToneRadians = 1e-3;

// Between two tones' levels and their slopes times j / half the count, so that it is real. These
// are Dirichlet's kernel and its derivatives.
Eigen::Matrix2d inner_products(double apart_cycles, double count) {
    const double half = count / 2, angle = M_PI * apart_cycles, sine = std::sin(angle);
    const double moment = (count * count - 1) / 4;
    if (std::abs(sine * count) < kSameToneRadians) {
        const double level = count * std::cos(angle * count) / std::cos(angle);
        return Eigen::Vector2d(level, level * moment / (3 * half * half)).asDiagonal();
    }
    const double level = std::sin(angle * count) / sine;
    const double first = (count * std::cos(angle * count) - level * std::cos(angle)) / (2 * sine);
    const double second = moment * level + first * std::cos(angle) / sine;
    return Eigen::Matrix2d{{level, first / half}, {-first / half, second / (half * half)}};
}

}  // namespace

std::vector<Sinusoid> excise(const Kernels& kernels, Planes samples, int count,
                             const std::vector<double>& cycles_per_sample) {
    const int tones = cycles_per_sample.size();
    const std::complex<double> slope_unit(0, 2.0 / count);
    ComplexMatrix gram(2 * tones, 2 * tones);
    ComplexVector sums(2 * tones);
    for (int k = 0; k < tones; ++k) {
        const Sinusoid own = kernels.project(samples, count, cycles_per_sample[k]);
        sums[2 * k] = own.level, sums[2 * k + 1] = own.slope * std::conj(slope_unit);
        for (int other = 0; other < tones; ++other) {
            gram.block<2, 2>(2 * k, 2 * other) =
                inner_products(cycles_per_sample[other] - cycles_per_sample[k], count);
        }
    }
    gram.diagonal().array() += kRidgeShare * count;
    const ComplexVector fit = Inverse(gram) * sums;
    std::vector<Sinusoid> removed;
    for (int k = 0; k < tones; ++k) {
        removed.push_back({fit[2 * k], fit[2 * k + 1] * slope_unit, cycles_per_sample[k]});
        kernels.subtract(samples, count, removed.back());
    }
    return removed;
}

}  // namespace cdosqm
