#include "core/model/band.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/dsp/complex_product.h"

namespace cdosqm {

const Eigen::ArrayXd& harmonics_hz() {
    static const Eigen::ArrayXd hz =
        Eigen::ArrayXd::LinSpaced(2 * kHarmonics + 1, -kHarmonics, kHarmonics) /
        (kPeriodSteps * kStepS);
    return hz;
}

Band times(const Band& left, const Band& right) {
    Band out(left.size());
    multiply_each(left.data(), right.data(), left.size(), out.data());
    return out;
}

// As a table of fine turns times coarse ones, whose products do not wait for each other.
Band delay_by(double steps, Complex gain) {
    constexpr int kFine = 16, kCoarse = (kHarmonics + kFine - 1) / kFine;  // on each side
    const Complex turn = std::polar(1.0, -2 * M_PI * steps / kPeriodSteps);
    Complex fine[kFine], coarse[2 * kCoarse], power = 1;
    for (Complex& one : fine) one = power, power *= turn;
    Complex above = gain, below = gain;
    for (int k = 0; k < kCoarse; ++k, above *= power)
        coarse[kCoarse + k] = above, coarse[kCoarse - 1 - k] = below *= std::conj(power);
    ComplexVector table(2 * kCoarse * kFine);
    complex_product(fine, coarse, {kFine, 1, 2 * kCoarse, kFine, 1, kFine}, table.data());
    return table.segment(kCoarse * kFine - kHarmonics, 2 * kHarmonics + 1);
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

Wave::Wave(const Band& waveform, const Band& filter) {
    thread_local Spectrum padded(kPeriodSteps);
    std::complex<float>* const spectrum = padded.data();
    multiply_each(&waveform[kHarmonics], &filter[kHarmonics], kHarmonics + 1, spectrum);
    multiply_each(&waveform[0], &filter[0], kHarmonics, spectrum + kPeriodSteps - kHarmonics);
    fft(spectrum, kPeriodSteps, reinterpret_cast<std::complex<float>*>(parts_));
    std::copy_n(parts_, 2 * kPeriodSteps, parts_ + 2 * kPeriodSteps);
    std::copy_n(parts_, 2, parts_ + 4 * kPeriodSteps);
}

ComplexVector Wave::sample(double first, int spacing, int count, bool as_slopes) const {
    if (!std::isfinite(first)) return ComplexVector::Constant(count, NAN);
    const int whole = std::floor(std::remainder(first, kPeriodSteps));
    const double x = first - std::floor(first);
    ComplexVector values(count);
    if (x == 0 && !as_slopes) {
        for (int n = 0; n < count; ++n) values[n] = (*this)[whole + n * spacing];
        return values;
    }
    // The cubic's weights for the points at -1, 0, 1 and 2.
    const auto weights =
        as_slopes ? std::array{-(3 * x * x - 6 * x + 2) / 6, (3 * x * x - 4 * x - 1) / 2,
                               -(3 * x * x - 2 * x - 2) / 2, (3 * x * x - 1) / 6}
                  : std::array{-x * (x - 1) * (x - 2) / 6, (x + 1) * (x - 1) * (x - 2) / 2,
                               -(x + 1) * x * (x - 2) / 2, (x + 1) * x * (x - 1) / 6};
    for (int n = 0; n < count; ++n) {
        Complex sum = 0;
        for (int k = 0; k < 4; ++k) sum += weights[k] * (*this)[whole + n * spacing + k - 1];
        values[n] = sum;
    }
    return values;
}

Lock lock_on(const Wave& wave, int half_spacing_steps) {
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
