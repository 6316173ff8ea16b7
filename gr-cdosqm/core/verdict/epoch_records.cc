#include "core/verdict/epoch_records.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

namespace cdosqm {
namespace {

// Averaging with peers can make an unknown metric's variance somewhat smaller.
constexpr double kLargestKnownVariance = kUnknownVariance / 1e3;

std::vector<double> slice(const std::vector<double>& values, int first, int count) {
    return {values.begin() + first, values.begin() + first + count};
}

std::vector<double> rounded(const Vector& values, double scale) {
    return flatten((values.array() * scale).round() / scale);
}

// To four places, with NaN where a metric had no samples.
std::vector<double> brief(const Vector& values, const Vector& variances) {
    return flatten((variances.array() < kLargestKnownVariance)
                       .select((values.array() * 1e4).round() / 1e4, NAN));
}

}  // namespace

Record setup_record(const Setup& setup, int signal, const SignalPlan& plan,
                    const std::vector<Satellite>& satellites, const MetricEpoch& epoch) {
    Matrix correlation = Matrix::Zero(plan.allowance.rows(), plan.allowance.cols());
    for (const Satellite& satellite : satellites) {
        const Matrix& noise = satellite.windows[kLatest][kCodeView].covariance;
        const Vector gains = noise.diagonal().cwiseSqrt().cwiseInverse();
        correlation += gains.asDiagonal() * noise * gains.asDiagonal() / satellites.size();
    }
    const SignalSetup& own = setup.signals[signal];
    std::vector<double> profile_edges_chips;
    for (int k = 0; k <= own.profile.count; ++k)
        profile_edges_chips.push_back(own.profile.edge_chips(k));
    Record record{"setup", epoch.end_s, {}, {}};
    return record.set("signal", own.name)
        .set("rate_hz", setup.rate_hz)
        .set("if_hz", setup.if_hz)
        .set("bandwidth_hz", epoch.bandwidth_hz)
        .set("front_end", plan.paths.names.at(0))
        .set("reference", plan.reference)
        .set("threat_space", plan.threat_space)
        .set("time_to_alert_s", plan.time_to_alert_s)
        .set("bin_edges_chips", own.bins.edges_chips)
        .set("reported_bins", int64_t{own.bins.reported})
        .set("profile_edges_chips", profile_edges_chips)
        .set("metrics", setup.metrics)
        .set("integration_s", setup.integration_s)
        .set("smoothing_s", setup.smoothing_s)
        .set("smoothing_improvement", plan.smoothing_improvement)
        .set("noise_correlation", flatten((correlation.array() * 1e3).round() / 1e3));
}

Record measurement_record(const Bins& bins, const SatelliteMetrics& metrics,
                          const std::optional<Look>& look, double t_s) {
    const SatelliteCdos& cdos = metrics.cdos;
    Record record{"epoch", t_s, cdos.id, {}};
    record.set("cn0_dbhz", std::round(cdos.cn0_dbhz * 100) / 100)
        .set("doppler_hz", std::round(cdos.doppler_hz * 100) / 100)
        .set("integration_s", std::round(cdos.duration_s * 1e3) / 1e3)
        .set("residual_carrier",
             std::vector{cdos.residual_carrier.real(), cdos.residual_carrier.imag()})
        .set("residual_carrier_sigma", std::round(cdos.residual_carrier_sigma * 1e5) / 1e5);
    if (cdos.transmitter != cdos.id.prn)
        record.set("same_transmitter_as", int64_t{cdos.transmitter});
    if (look)
        record.set("elevation_deg", look->elevation_deg).set("azimuth_deg", look->azimuth_deg);
    for (const auto& [prefix, first, count] :
         {std::tuple{std::string("cdo"), 0, bins.reported},
          std::tuple{std::string("later"), bins.reported, bins.count() - bins.reported}}) {
        if (count == 0) continue;
        record.set(prefix, slice(metrics.rising, first, count))
            .set(prefix + "_sigma", slice(metrics.rising_sigma, first, count))
            .set(prefix + "_falling", slice(metrics.falling, first, count));
    }
    const Estimate& smoothed = metrics.windows[kSmoothed].views[kCodeView];
    record.set("smoothed",
               brief(as_vector(smoothed.values),
                     as_square(smoothed.covariance, smoothed.values.size()).diagonal()));
    if (!cdos.profile.in_phase.empty()) {
        record.set("profile", rounded(as_vector(cdos.profile.in_phase), 1e3))
            .set("profile_quadrature", rounded(as_vector(cdos.profile.quadrature), 1e3));
    }
    return record;
}

void add_echoes(Record& record, const EchoFindings& echoes, double bin_s) {
    if (echoes.bias.size())
        record.set("echo_bias", rounded(echoes.bias, 1e4))
            .set("echo_sigma", std::round(1e4 * echoes.sigma) / 1e4)
            .set("echo_blur", std::round(1e4 * echoes.blur) / 1e4);
    if (echoes.rays.empty()) return;
    Rays rays = echoes_of(echoes.rays);
    std::sort(rays.begin(), rays.end(),
              [](const Ray& a, const Ray& b) { return std::abs(a.gain) > std::abs(b.gain); });
    auto list = nlohmann::ordered_json::array();
    for (const auto& [delay_bins, gain] : rays) {
        list.push_back({{"delay_s", std::round(1e10 * bin_s * delay_bins) / 1e10},
                        {"amplitude", std::round(1e3 * std::abs(gain)) / 1e3},
                        {"phase_rad", std::round(1e2 * std::arg(gain)) / 1e2}});
    }
    record.set("echoes", JsonText{list.dump()});
}

void add_outcome(Record& record, const Outcome& outcome, double fot, const std::string& threat) {
    record.set("fot", outcome.untested ? Value() : Value(fot)).set("state", name_of(outcome.state));
    if (outcome.untested) explain(record, "reason", *outcome.untested);
    if (outcome.state == State::alert && !threat.empty()) record.set("threat", JsonText{threat});
    record.set("protected", !outcome.exposure);
    if (outcome.exposure) explain(record, "unprotected_reason", *outcome.exposure);
}

void add_residuals(Record& record, const Residual& code, const Residual& sent, const Test& test,
                   const Vector& nominal_sigma) {
    const Vector variances = code.covariance.diagonal().cwiseMax(sent.covariance.diagonal());
    record.set("residual", brief(code.values, variances))
        .set("residual_sent", brief(sent.values, variances))
        .set("residual_sigma", brief(variances.cwiseSqrt(), variances));
    if (!test.peers.empty()) record.set("peers", static_cast<int64_t>(test.peers.size()));
    if (nominal_sigma.size()) record.set("nominal_sigma", brief(nominal_sigma, variances));
}

Record change_record(Change change, SatelliteId id, double t_s, double fot, const Test& test,
                     const std::string& threat) {
    Record record{change == Change::alert ? "alert" : "clear", t_s, id, {}};
    record.set("fot", fot)
        .set("metric", test.score.metric)
        .set("edges", test.view == kCodeView ? "code" : "sent")
        .set("window", test.window == kFast ? "fast" : "smoothed");
    if (change == Change::alert) record.set("threat", JsonText{threat});
    return record;
}

Record alert_record(const TrackingFault& fault, double t_s) {
    Record record{"alert", t_s, fault.id, {}};
    record.set("fot", fault.fot)
        .set("metric", text_of(fault.reason).code)
        .set("edges", Value())
        .set("window", Value())
        .set("threat", Value());
    if (std::isfinite(fault.jump_m)) record.set("jump_m", std::round(10 * fault.jump_m) / 10);
    return explain(record, "reason", fault.reason);
}

}  // namespace cdosqm
