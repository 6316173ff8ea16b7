#include "core/model/priors.h"

#include <cmath>

namespace cdosqm {

namespace {

constexpr size_t kPayloadModes = 10;
constexpr double kPayloadMargin = 1.1;  // on the family's sigmas
// A payload's ripple in the middle of the band, what it grows by at 12 MHz, and its reach in delay.
constexpr double kRipple = 0.01, kCornerRipple = 0.02, kRippleSpreadS = 22e-9;
constexpr double kDiffuseRms = 0.09, kDiffuseSpreadS = 100e-9;
// A filter's taps: their size against those of an ideal one, and the cycles in which they die out.
constexpr double kTapShare = 0.7, kTapDecayCycles = 8;
// Steep skirts and ripple ring for longer than that. They add this to every tap, but only at
// frequencies within reach of those that the station passes. The floor is for all the others.
constexpr double kRingingTapSigma = 0.007, kSkirtReachHz = 1.5e6, kTapFloorSigma = 0.001;

// Taps whose power follows this function of delay, and adds up to `variance`.
template <class Power>
Scattering scattering(const Eigen::ArrayXd& shape, int first, int last, int stride, double variance,
                      Power power) {
    Scattering result{shape.cast<Complex>(), {}, Vector((last - first) / stride + 1)};
    for (int k = 0; k < result.sigmas.size(); ++k) {
        result.delays_steps.push_back(first + k * stride);
        result.sigmas[k] = std::sqrt(power(result.delays_steps.back() * kStepS));
    }
    result.sigmas *= std::sqrt(variance) / result.sigmas.norm();
    return result;
}

// A gain that differs by these sigmas at each frequency, and smoothly between frequencies.
Scattering smooth_gain(const Eigen::ArrayXd& sigmas, double spread_s, int stride) {
    const int reach = stride * std::lround(2.5 * spread_s / (stride * kStepS));
    return scattering(sigmas, -reach, reach, stride, 1,
                      [&](double t_s) { return std::exp(-std::pow(t_s / spread_s, 2) / 2); });
}

Eigen::ArrayXd offsets(double unit_hz) {
    return harmonics_hz().abs() / unit_hz;
}

// A Chebyshev filter, or without ripple a Butterworth one, with no delay across the middle.
Band payload_filter(double corner_hz, int order, double ripple_db) {
    const double spread =
        ripple_db ? std::asinh(1 / std::sqrt(std::pow(10, ripple_db / 10) - 1)) / order : 0;
    const double across = ripple_db ? std::tanh(spread) : 1;  // the poles lie on an ellipse
    Band gains = Band::Ones(harmonics_hz().size());
    for (int k = 0; k < order; ++k) {
        const double angle = M_PI * (2 * k + 1) / (2 * order);
        const Complex pole(-across * std::sin(angle), std::cos(angle));
        gains *= pole / (pole - Complex(0, 1 / corner_hz) * harmonics_hz());
    }
    const int near = kHarmonics / 8;
    return gains * delay_by(std::arg(gains[kHarmonics + near]) * kPeriodSteps / (2 * M_PI * near));
}

// The principal components of how such filters differ from their mean.
std::vector<Scattering> payload_modes() {
    std::vector<Band> family;
    for (double corner_hz = 13e6; corner_hz < 21.5e6; corner_hz += 1e6) {
        for (int order = 3; order <= 6; ++order) {
            for (const double ripple_db : {0.0, 0.0, 0.1, 0.4})
                family.push_back(payload_filter(corner_hz, order, ripple_db));
        }
    }
    Band mean = Band::Zero(harmonics_hz().size());
    for (const Band& one : family) mean += one / family.size();
    std::vector<Scattering> modes;
    const Band to_share = mean.conjugate() / (mean.abs2() + 0.05);
    const Eigen::ArrayXd power = 1 / (offsets(8e6).pow(4) + 1);  // about that of a received edge
    for (Band& one : family) one = (one - mean) * to_share / std::sqrt(family.size());
    while (modes.size() < kPayloadModes) {
        const auto overlap = [&](const Band& a, const Band& b) {
            return (a * b.conjugate() * power).real().sum();
        };
        Band direction = family[modes.size()], mode;
        for (int iteration = 0; iteration < 30; ++iteration) {  // the power method
            direction /= std::sqrt(overlap(direction, direction));
            mode = 0 * direction;
            for (const Band& one : family) mode += overlap(one, direction) * one;
            direction = mode;
        }
        const double variance = std::sqrt(overlap(mode, mode));
        direction /= variance;
        for (Band& one : family) one -= overlap(one, direction) * direction;
        modes.push_back(
            {direction, {0}, Vector::Constant(1, kPayloadMargin * std::sqrt(variance))});
    }
    return modes;
}

}  // namespace

const std::vector<Scattering>& usual_payload() {
    static const std::vector<Scattering> prior = [] {
        std::vector<Scattering> parts = payload_modes();
        // Ripple and tilt of no particular kind, which grow toward the band's edge.
        parts.push_back(smooth_gain((kRipple + kCornerRipple * offsets(12e6).cube()).min(0.5),
                                    kRippleSpreadS, 3));
        return parts;
    }();
    return prior;
}

const std::vector<Scattering>& any_payload() {
    // A narrow payload may pass nothing beyond a few megahertz, and bend the phase there.
    static const std::vector<Scattering> prior{
        smooth_gain(0.5 * offsets(4e6).min(1), kRippleSpreadS, 3),
        smooth_gain(0.4 * offsets(2e6) * (-offsets(5e6).square()).exp(), 120e-9, 6)};
    return prior;
}

const Scattering& diffuse_echoes() {
    static const Scattering prior = scattering(
        Eigen::ArrayXd::Ones(harmonics_hz().size()), 1, 79, 3, kDiffuseRms * kDiffuseRms / 2,
        [](double t_s) { return std::exp(-t_s / kDiffuseSpreadS); });
    return prior;
}

const Scattering& response_taps() {
    // Beyond 20 MHz the bins alias, so the taps' low-pass W leaves little there (D3).
    static const Scattering taps = [] {
        Scattering even = scattering((1 + offsets(21e6).pow(12)).rsqrt(), -84, 102, 3, 1,
                                     [](double) { return 1.0; });
        even.sigmas.setOnes();
        return even;
    }();
    return taps;
}

// A filter of any width rings for a few reciprocals of that width. The prior is a sum over widths.
ComplexMatrix response_precision(const Band& rough_gains) {
    static const Matrix smooth = [] {
        const std::vector<int>& delays = response_taps().delays_steps;
        const int taps = delays.size();
        const double tap_s = (delays[1] - delays[0]) * kStepS;
        Matrix covariance = kTapFloorSigma * kTapFloorSigma * Matrix::Identity(taps, taps);
        for (const double width_hz : {2e6, 5e6, 12e6, 30e6}) {
            const auto sigma = [&](int k) {
                const double cycles = delays[k] * kStepS * width_hz;
                return kTapShare * width_hz * tap_s / (1 + cycles * cycles) *
                       std::exp(-std::abs(cycles) / kTapDecayCycles);
            };
            covariance += Matrix::NullaryExpr(taps, taps, [&](int a, int b) {
                const double cycles = (a - b) * tap_s * width_hz;
                return sigma(a) * sigma(b) * std::exp(-2 * cycles * cycles);
            });
        }
        return covariance;
    }();
    const std::vector<int>& delays = response_taps().delays_steps;
    const int taps = delays.size(), stride = delays[1] - delays[0];
    const Wave power(rough_gains, rough_gains.conjugate() * stride / kPeriodSteps);
    const ComplexVector ringing = ComplexVector::NullaryExpr(2 * taps - 1, [&](int k) {
        const int apart = (k + 1 - taps) * stride;
        const double cycles = apart * kStepS * kSkirtReachHz;
        return kRingingTapSigma * kRingingTapSigma * power[apart] *
               std::exp(-2 * std::pow(M_PI * cycles, 2));
    });
    ComplexMatrix covariance(taps, taps);
    for (int k = 0; k < taps; ++k)
        covariance.col(k) = smooth.col(k) + ringing.segment(taps - 1 - k, taps);
    return squared(Inverse(covariance).root);
}

double echo_cost(double delay_steps) {
    // D7: one satellite in three has an echo, as likely in each octave, and placed to about a bin.
    const double octaves = std::log(double{kLatestEchoSteps} / kNearestEchoSteps);
    return -2 * std::log(std::log1p(kStepsPerBin / std::max(delay_steps, 1.0)) / (3 * octaves));
}

double normal_quantile(double probability) {
    double sigmas = 0;
    for (double step = 8; step > 1e-4; step /= 2) {
        if (std::erfc((sigmas + step) / std::sqrt(2)) / 2 > probability) sigmas += step;
    }
    return sigmas;
}

// Wilson and Hilferty's approximation, which errs high for few degrees.
double chi_square_quantile(double probability, int degrees) {
    const double variance = 2.0 / (9 * degrees);
    return degrees * std::pow(1 - variance + normal_quantile(probability) * std::sqrt(variance), 3);
}

}  // namespace cdosqm
