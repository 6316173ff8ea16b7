#include "core/echo/model.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace cdosqm {
namespace {

constexpr double kUnresolvedBins = 1;  // the profile cannot tell closer echoes apart

// Of the points at -1, 0, 1 and 2 in the cubic through them, or in its derivative.
std::array<double, 4> cubic_weights(double x, bool as_slope) {
    if (as_slope) {
        return {-(3 * x * x - 6 * x + 2) / 6, (3 * x * x - 4 * x - 1) / 2,
                -(3 * x * x - 2 * x - 2) / 2, (3 * x * x - 1) / 6};
    }
    return {-x * (x - 1) * (x - 2) / 6, (x + 1) * (x - 1) * (x - 2) / 2, -(x + 1) * x * (x - 2) / 2,
            (x + 1) * x * (x - 1) / 6};
}

}  // namespace

Rays echoes_of(const Rays& rays) {
    Rays echoes;
    for (size_t k = 1; k < rays.size(); ++k) {
        const Ray echo{rays[k].delay_bins - rays[0].delay_bins, rays[k].gain / rays[0].gain};
        const auto twin = std::find_if(echoes.begin(), echoes.end(), [&](const Ray& other) {
            return std::abs(other.delay_bins - echo.delay_bins) < kUnresolvedBins &&
                   (other.gain * std::conj(echo.gain)).real() > 0;
        });
        if (twin == echoes.end()) {
            echoes.push_back(echo);
        } else {
            const double share = std::abs(echo.gain) / (std::abs(echo.gain) + std::abs(twin->gain));
            twin->delay_bins += share * (echo.delay_bins - twin->delay_bins);
            twin->gain += echo.gain;
        }
    }
    return echoes;
}

Curves CurveGrid::receive(const Curves& curves, const Rays& rays, bool as_slopes) const {
    const int rows = curves.rows(), points = curves.cols() / 2;
    Curves received = Curves::Zero(rows, bins + 1);
    const auto add = [&](const Ray& ray, double time_bins, int first_point, int first, int count) {
        const double delay_bins = std::clamp(ray.delay_bins, earliest_bins, latest_bins);
        const double place = (time_bins - delay_bins - first_bins) * steps_per_bin;
        const int whole = place;
        const auto w = cubic_weights(place - whole, as_slopes);
        const Complex gain = ray.gain * (as_slopes ? -steps_per_bin : 1.0);
        for (int bin = 0; bin < count; ++bin) {
            const Complex* at = &curves(0, first_point + whole - 1 + bin * steps_per_bin);
            for (int row = 0; row < rows; ++row, ++at) {
                const Complex x =
                    w[0] * at[0] + w[1] * at[rows] + w[2] * at[2 * rows] + w[3] * at[3 * rows];
                // Written out, since the library's product checks for infinities.
                received(row, first + bin) +=
                    Complex(gain.real() * x.real() - gain.imag() * x.imag(),
                            gain.real() * x.imag() + gain.imag() * x.real());
            }
        }
    };
    for (const Ray& ray : rays) {
        add(ray, first_centre_bins, 0, 0, bins);
        add(ray, 0, points, bins, 1);
    }
    return received;
}

}  // namespace cdosqm
