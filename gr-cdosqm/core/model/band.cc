#include "core/model/band.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "core/dsp/complex_product.h"

namespace cdosqm {

ComplexMatrix product(const ComplexMatrix& left, const ComplexMatrix& right) {
    const auto rounded_up = [](int size, int step) { return (size + step - 1) / step * step; };
    const int rows = rounded_up(left.rows(), kProductRows), depth = left.cols();
    const int columns = rounded_up(right.cols(), kProductColumns);
    const auto padded = [](const ComplexMatrix& own, int height, int width, ComplexMatrix& room) {
        if (own.rows() == height && own.cols() == width) return own.data();
        room.setZero(height, width).topLeftCorner(own.rows(), own.cols()) = own;
        return std::as_const(room).data();
    };
    ComplexMatrix taller, wider, out(rows, columns);
    complex_product(padded(left, rows, depth, taller), padded(right, depth, columns, wider), rows,
                    depth, columns, out.data());
    out.conservativeResize(left.rows(), right.cols());
    return out;
}

const Eigen::ArrayXd& harmonics_hz() {
    static const Eigen::ArrayXd hz =
        Eigen::ArrayXd::LinSpaced(2 * kHarmonics + 1, -kHarmonics, kHarmonics) /
        (kPeriodSteps * kStepS);
    return hz;
}

Band delay_by(double steps) {
    const Complex turn = std::polar(1.0, -2 * M_PI * steps / kPeriodSteps);
    Band gains = Band::Ones(2 * kHarmonics + 1);
    for (int k = 1; k <= kHarmonics; ++k) {
        gains[kHarmonics + k] = gains[kHarmonics + k - 1] * turn;
        gains[kHarmonics - k] = std::conj(gains[kHarmonics + k]);
    }
    return gains;
}

Eigen::ArrayXd mean_over(double steps) {
    const Eigen::ArrayXd radians = M_PI * steps * kStepS * harmonics_hz();
    return (radians == 0).select(1.0, -delay_by(steps / 2).imag() / radians);
}

Band ringing_of(double fd_hz, double sigma_np_s) {
    if (fd_hz == 0) return Band::Ones(harmonics_hz().size());
    const double omega_squared = std::pow(2 * M_PI * fd_hz, 2);
    return harmonics_hz().unaryExpr([&](double hz) {
        const Complex shifted(sigma_np_s, 2 * M_PI * hz);
        return (sigma_np_s * sigma_np_s + omega_squared) / (shifted * shifted + omega_squared);
    });
}

Wave::Wave(const Band& band) {
    thread_local Spectrum mirrored(kPeriodSteps);  // since the transform is a forward one
    for (int k = -kHarmonics; k <= kHarmonics; ++k)
        mirrored[(k > 0) * kPeriodSteps - k] = band[kHarmonics + k];
    fft(mirrored, points_);
}

ComplexVector Wave::sample(double first, int spacing, int count, bool as_slopes) const {
    if (!std::isfinite(first)) return ComplexVector::Constant(count, NAN);
    const int whole = std::floor(std::remainder(first, kPeriodSteps));
    const double x = first - std::floor(first);
    // Of the points at -1, 0, 1 and 2.
    const auto weights =
        as_slopes ? std::array{-(3 * x * x - 6 * x + 2) / 6, (3 * x * x - 4 * x - 1) / 2,
                               -(3 * x * x - 2 * x - 2) / 2, (3 * x * x - 1) / 6}
                  : std::array{-x * (x - 1) * (x - 2) / 6, (x + 1) * (x - 1) * (x - 2) / 2,
                               -(x + 1) * x * (x - 2) / 2, (x + 1) * x * (x - 1) / 6};
    ComplexVector values = ComplexVector::Zero(count);
    for (int n = 0; n < count; ++n) {
        for (int k = 0; k < 4; ++k) values[n] += weights[k] * (*this)[whole + n * spacing + k - 1];
    }
    return values;
}

Lock lock_on(const Band& correlation, int half_spacing_steps) {
    const Wave wave(correlation);
    int at = 0;
    double highest = 0;
    for (int step = -kPeriodSteps / 4; step < kPeriodSteps / 2; step += 2) {
        if (const double power = std::norm(wave[step]); power > highest) highest = power, at = step;
    }
    const auto push = [&](int step) {
        const Complex late = wave[step + half_spacing_steps],
                      early = wave[step - half_spacing_steps];
        return (std::conj(wave[step]) * (late - early)).real();
    };
    const int direction = push(at) > 0 ? 1 : -1;
    for (int k = 0; k < 2 * half_spacing_steps && push(at + direction) * direction > 0; ++k)
        at += direction;
    const double share = push(at) / (push(at) - push(at + direction));
    const double step = at + direction * (share > 0 ? std::min(share, 1.0) : 0);
    return {step, wave.sample(step, 0, 1)[0]};
}

}  // namespace cdosqm
