#include "core/monitor/evidence.h"

namespace cdosqm {

Suspect make_suspect(const SignalPlan& plan, const SatelliteMetrics& satellite,
                     const Prior& prior) {
    Suspect suspect;
    suspect.transmitter = satellite.cdos.transmitter;
    suspect.has_nominal = prior.nominal.size() > 0;
    suspect.nominal_sigma = prior.nominal_sigma;
    for (const WindowKind kind : {kLatest, kFast, kSmoothed}) {
        const Window& window = satellite.windows[kind];
        const auto size = window.bias.size();
        const double improvement = plan.smoothing_improvement;
        const double inflation = std::max(1.0, window.averaged_s / (improvement * improvement));
        Vector gains = Vector::Constant(size, std::sqrt(inflation));
        if (prior.least_sigma.size()) {
            const Vector one_second =
                window.averaged_s * as_square(window.views[kCodeView].covariance, size).diagonal();
            gains.array() *=
                (prior.least_sigma.array() / one_second.array().max(1e-12).sqrt()).max(1);
        }
        for (int view = 0; view < kViews; ++view) {
            const Estimate& estimate = window.views[view];
            auto& [residual, covariance] = suspect.windows[kind][view];
            residual = as_vector(estimate.values);
            if (suspect.has_nominal) residual -= prior.nominal;
            covariance =
                gains.asDiagonal() * as_square(estimate.covariance, size) * gains.asDiagonal();
            covariance.diagonal() += as_vector(window.bias).cwiseAbs2();
            // The latest epoch is not tested. It goes to whoever fuses stations, with its noise
            // alone.
            if (kind == kLatest) continue;
            covariance += plan.allowance;
            if (prior.nominal_sigma.size())
                covariance.diagonal() += prior.nominal_sigma.cwiseAbs2();
        }
    }
    return suspect;
}

Evidence pooled_mean(const std::vector<Suspect>& suspects, const std::vector<int>& members,
                     WindowKind window) {
    const auto size = suspects[0].windows[0][0].residual.size();
    Evidence sum{Vector::Zero(size), Matrix::Zero(size, size)};
    if (members.empty()) return sum;
    Vector total = Vector::Zero(size);
    for (const int member : members) {
        const Evidence& one = suspects[member].windows[window][kPooledView];
        const Vector weights = one.covariance.diagonal().cwiseInverse();
        sum.residual += weights.cwiseProduct(one.residual);
        sum.covariance += weights.asDiagonal() * one.covariance * weights.asDiagonal();
        total += weights;
    }
    const Vector gains = total.cwiseInverse();
    return {gains.cwiseProduct(sum.residual),
            gains.asDiagonal() * sum.covariance * gains.asDiagonal()};
}

}  // namespace cdosqm
