#include "core/verdict/epoch_records.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <sstream>

#include "core/rounding.h"
#include "core/verdict/evidence_records.h"

namespace cdosqm {
namespace {

// Averaging with peers can make an unknown metric's variance somewhat smaller.
constexpr double kLargestKnownVariance = kUnknownVariance / 1e3;
constexpr double kNamedAnchorHz = 24e6, kNarrowestNamedHz = 1e6;
constexpr double kNamedStepsAnOctave = 4, kNamedSlackSteps = 1.5;
// What the fit leaves: diffuse echoes and the payload, and a share of the fitted ones.
constexpr double kUnfittedEchoSigma = 0.12, kLeftEchoShare = 0.08;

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

using Json = nlohmann::ordered_json;

// Rounds up, since a bound must not shrink.
double centimetres_up(double error_m) {
    return std::ceil(100 * error_m - kRoundingSlack) / 100;
}

Value threat_json(const std::optional<ThreatFit>& fit) {
    if (!fit) return {};
    return JsonText{Json{
        {"delta_chips", fit->delta_chips},
        {"sign_known", fit->knows_sign},
        {"fd_hz", fit->fd_hz ? Json(fit->fd_hz) : Json()},
        {"sigma_np_s", fit->fd_hz ? Json(fit->sigma_np_s) : Json()},
        {"range_error_m", std::round(100 * fit->error_m) / 100},
        {"range_error_interval_m",
         {std::floor(100 * fit->least_error_m) / 100, centimetres_up(fit->most_error_m)}},
        {"fits",
         fit->fits}}.dump()};
}

// The response's outline, without its delay at the carrier.
Value response_json(const Response* response) {
    if (!response) return {};
    const auto [hz, gains, sigmas] = response->outline();
    const auto middle = hz.size() / 2;
    const double slope_rad_hz =
        std::arg(gains[middle + 1] / gains[middle - 1]) / (2 * hz[middle + 1]);
    Vector phases_deg(hz.size());
    for (int k = 0; k < hz.size(); ++k)
        phases_deg[k] = std::arg(gains[k] * std::polar(1.0, -slope_rad_hz * hz[k])) * 180 / M_PI;
    return JsonText{Json{{"frequency_hz", rounded(hz, 1)},
                         {"gain", rounded(gains.abs(), 1e3)},
                         {"phase_deg", rounded(phases_deg, 10)},
                         {"sigma", rounded(sigmas, 1e3)}}
                        .dump()};
}

}  // namespace

double named_bandwidth_hz(const Response* response, double noise_hz, double before_hz) {
    double width_hz = noise_hz;
    if (response) {
        const auto [hz, gains, sigmas] = response->outline();
        const auto is_cut = (gains.abs() + gains.reverse().abs()) / 2 + sigmas < 1 / std::sqrt(2);
        width_hz = is_cut.select(2 * hz.abs(), noise_hz).min(noise_hz).minCoeff();
    }
    const double steps =
        kNamedStepsAnOctave * std::log2(std::max(width_hz, kNarrowestNamedHz) / kNamedAnchorHz);
    if (before_hz > 0 && std::abs(kNamedStepsAnOctave * std::log2(before_hz / kNamedAnchorHz) -
                                  steps) < kNamedSlackSteps)
        return before_hz;
    return std::max(
        std::round(kNamedAnchorHz * std::exp2(std::round(steps) / kNamedStepsAnOctave) / 1e4) * 1e4,
        kNarrowestNamedHz);
}

Record setup_record(const Setup& setup, int signal, const SignalPlan& plan,
                    const std::vector<const Residuals*>& satellites, const MetricEpoch& epoch,
                    const Response* response, double named_bandwidth_hz, const ThreatBank& bank) {
    Matrix correlation = Matrix::Zero(plan.rule.names.size(), plan.rule.names.size());
    for (const Residuals* satellite : satellites) {
        const Matrix& noise = satellite->windows[kLatest][kCodeView].covariance;
        const Vector gains = noise.diagonal().cwiseSqrt().cwiseInverse();
        correlation += scaled_covariance(gains, noise) / satellites.size();
    }
    const SignalSetup& own = setup.signals[signal];
    std::vector<double> profile_edges_chips;
    for (int k = 0; k <= own.profile.count; ++k)
        profile_edges_chips.push_back(own.profile.edge_chips(k));
    std::ostringstream name;
    name << "butterworth:" << named_bandwidth_hz / 1e6 << "M:6";
    Record record{"setup", epoch.end_s, {}, {}};
    return record.set("signal", own.name)
        .set("rate_hz", setup.rate_hz)
        .set("if_hz", setup.if_hz)
        .set("bandwidth_hz", epoch.bandwidth_hz)
        .set("front_end", plan.front_end.empty() ? name.str() : plan.front_end)
        .set("response", response_json(response))
        .set("reference", plan.reference)
        .set("threat_space", plan.threat_space)
        .set("threat_cells", cells_json(bank))
        .set("merr_m", plan.merr_m)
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

void add_echoes(Record& record, const EchoFindings& echoes, bool with_bias, bool with_list) {
    auto list = Json::array();
    double amplitudes = 0;
    for (const auto& [delay_steps, gain] : echoes.rays) {
        amplitudes += std::abs(gain);
        list.push_back({{"delay_s", std::round(1e10 * kStepS * delay_steps) / 1e10},
                        {"amplitude", std::round(1e3 * std::abs(gain)) / 1e3},
                        {"phase_rad", std::round(1e2 * std::arg(gain)) / 1e2}});
    }
    if (with_bias) {
        record.set("echo_bias", rounded(echoes.bias, 1e4))
            .set(
                "echo_sigma",
                std::round(1e4 * std::hypot(kUnfittedEchoSigma, kLeftEchoShare * amplitudes)) / 1e4)
            .set("echo_blur", std::round(1e4 * echoes.blur) / 1e4);
    }
    if (with_list) record.set("echoes", JsonText{list.dump()});
}

void add_outcome(Record& record, const Outcome& outcome, const Test& test,
                 const std::optional<ThreatFit>& threat) {
    record.set("fot", outcome.untested ? Value() : Value(test.score.fot))
        .set("state", name_of(outcome.state));
    if (outcome.untested) explain(record, "reason", *outcome.untested);
    if (outcome.state == State::alert && threat) record.set("threat", threat_json(threat));
    const bool is_bounded = !outcome.untested && std::isfinite(test.bound_m);
    record.set("error_bound_m", is_bounded ? Value(centimetres_up(test.bound_m)) : Value())
        .set("protected", !outcome.exposure);
    if (outcome.exposure) explain(record, "unprotected_reason", *outcome.exposure);
    if (!outcome.untested) record.set("fom", test.fom);
}

void add_residuals(Record& record, const Residual& code, const Residual& sent, int64_t peers,
                   const Vector& nominal_sigma) {
    const Vector variances = code.covariance.diagonal().cwiseMax(sent.covariance.diagonal());
    record.set("residual", brief(code.values, variances))
        .set("residual_sent", brief(sent.values, variances))
        .set("residual_sigma", brief(variances.cwiseSqrt(), variances));
    if (peers > 0) record.set("peers", peers);
    if (nominal_sigma.size()) record.set("nominal_sigma", brief(nominal_sigma, variances));
}

Record change_record(Change change, SatelliteId id, double t_s, const Test& test,
                     const std::optional<ThreatFit>& threat) {
    Record record{name_of(change), t_s, id, {}};
    record.set("fot", test.score.fot)
        .set("metric", test.score.metric)
        .set("edges", test.view == kCodeView ? "code" : "sent")
        .set("window", test.window == kFast ? "fast" : "smoothed");
    if (change == Change::alert) record.set("threat", threat_json(threat));
    return record;
}

Record withdrawal_record(const Outcome& outcome, SatelliteId id, double t_s) {
    Record record{name_of(outcome.change), t_s, id, {}};
    return explain(record, "reason", *outcome.cause);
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
