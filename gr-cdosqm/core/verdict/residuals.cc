#include "core/verdict/residuals.h"

#include <algorithm>

namespace cdosqm {
namespace {

// Against division by zero.
constexpr double kTinySpan = 1e-6, kTinyVariance = 1e-12;

// A curve is never extrapolated.
Vector interpolate(const NominalCurve& curve, const Matrix& table, double at) {
    if (table.cols() < 2) return table.reshaped();
    const double place =
        std::clamp((at - curve.low) / std::max(curve.high - curve.low, kTinySpan), 0.0, 1.0) *
        (table.cols() - 1);
    const int step = std::min<int>(place, table.cols() - 2);
    return table.col(step) + (place - step) * (table.col(step + 1) - table.col(step));
}

Residual residual(const Window& window, int view, const Vector& gains) {
    Residual result{
        as_vector(window.views[view].values),
        scaled_covariance(gains, as_square(window.views[view].covariance, gains.size()))};
    result.covariance.diagonal() += as_vector(window.bias).cwiseAbs2();
    return result;
}

}  // namespace

Residuals residuals_of(const SignalPlan& plan, const SatelliteMetrics& metrics,
                       const std::optional<Look>& look) {
    Residuals satellite;
    Vector nominal;
    Vector least_sigma;
    if (!plan.nominals.empty()) {
        const Nominal& own = plan.nominals.at(metrics.cdos.id.prn);
        const bool by_elevation = look && own.by_elevation;
        const NominalCurve& curve = by_elevation ? *own.by_elevation : own.by_cn0;
        const double at = by_elevation ? look->elevation_deg : metrics.cdos.cn0_dbhz;
        nominal = interpolate(curve, curve.values, at);
        least_sigma = interpolate(curve, curve.least_sigma, at);
        satellite.nominal_sigma = curve.sigma;
    }
    for (const WindowKind kind : {kLatest, kFast, kSmoothed}) {
        const Window& window = metrics.windows[kind];
        const auto size = window.bias.size();
        Vector gains = Vector::Constant(size, window.noise_gain(plan.smoothing_improvement));
        if (least_sigma.size()) {
            const Vector one_second =
                window.averaged_s * as_square(window.views[kCodeView].covariance, size).diagonal();
            gains.array() *=
                (least_sigma.array() / one_second.array().max(kTinyVariance).sqrt()).max(1);
        }
        for (int view = 0; view < kViews; ++view) {
            Residual& own = satellite.windows[kind][view] = residual(window, view, gains);
            if (nominal.size()) own.values -= nominal;
            // The latest epoch is not tested. It goes to whoever fuses stations, with its noise
            // alone.
            if (kind == kLatest) continue;
            own.covariance += plan.allowance;
            if (satellite.nominal_sigma.size())
                own.covariance.diagonal() += satellite.nominal_sigma.cwiseAbs2();
        }
    }
    return satellite;
}

Residual pooled_mean(const std::vector<const Residuals*>& satellites, WindowKind window, int size) {
    Residual sum{Vector::Zero(size), Matrix::Zero(size, size)};
    if (satellites.empty()) return sum;
    Vector total = Vector::Zero(size);
    for (const Residuals* satellite : satellites) {
        const Residual& one = satellite->windows[window][kPooledView];
        const Vector weights = one.covariance.diagonal().cwiseInverse();
        sum.values += weights.cwiseProduct(one.values);
        sum.covariance += scaled_covariance(weights, one.covariance);
        total += weights;
    }
    const Vector gains = total.cwiseInverse();
    return {gains.cwiseProduct(sum.values), scaled_covariance(gains, sum.covariance)};
}

}  // namespace cdosqm
