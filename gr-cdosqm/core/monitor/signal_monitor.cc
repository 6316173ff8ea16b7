#include "core/monitor/signal_monitor.h"

#include <cmath>

namespace cdosqm {
namespace {

// The measured bandwidth is good to about a tenth.
constexpr double kLeastBandwidthShare = 0.85;
constexpr double kSetupIntervalS = 5;  // for subscribers that join late
constexpr double kFitIntervalS = 1;
constexpr double kForgettingTimeConstants = 4;

bool has_samples(const SatelliteMetrics& satellite) {
    const Estimate& latest = satellite.windows[kLatest].views[kCodeView];
    return as_square(latest.covariance, latest.values.size()).diagonal().minCoeff() <
           kUnknownVariance;
}

std::vector<double> slice(const std::vector<double>& values, int first, int count) {
    return {values.begin() + first, values.begin() + first + count};
}

// To four places, with NaN where a metric had no samples.
std::vector<double> brief(const Vector& values, const Vector& variances) {
    return flatten((variances.array() < kUnknownVariance / 1e3)
                       .select((values.array() * 1e4).round() / 1e4, NAN));
}

}  // namespace

Evidence SignalMonitor::Session::evidence(int suspect, WindowKind window, View view) const {
    return suspects[suspect].windows[window][view] -
           pooled_mean(suspects, verdicts.findings[suspect].peers, window);
}

SignalMonitor::SignalMonitor(const DetectorConfig& config, const Setup& setup, int signal,
                             double bandwidth_hz)
    : config_(config),
      setup_(setup),
      signal_(signal),
      plan_(config.plan(setup, signal, bandwidth_hz)) {}

std::vector<int> SignalMonitor::alerts() const {
    std::vector<int> prns;
    for (const auto& [prn, state] : states_) {
        if (state.alert.raised()) prns.push_back(prn);
    }
    return prns;
}

std::vector<WindowKind> SignalMonitor::tested_windows(double t_s) const {
    // A satellite that has just risen does not remember the station's old shape, as the others do.
    if (t_s - watch_.last_change_s() < kForgettingTimeConstants * setup_.smoothing_s)
        return {kFast};
    if (plan_.fast_test) return {kFast, kSmoothed};
    return {kSmoothed};
}

bool SignalMonitor::lacks_old_shape(const SatelliteMetrics& satellite,
                                    const std::vector<const SatelliteMetrics*>& all,
                                    WindowKind window, double t_s) const {
    const double averaged_s = satellite.windows[window].averaged_s;
    return std::any_of(all.begin(), all.end(), [&](const SatelliteMetrics* other) {
        const double theirs_s = other->windows[window].averaged_s;
        return averaged_s < 0.8 * theirs_s && t_s - watch_.last_change_s() < theirs_s;
    });
}

std::vector<Record> SignalMonitor::update(const MetricEpoch& epoch) {
    Session session{epoch, {}, {}, {}};
    std::vector<const SatelliteMetrics*> tested;
    std::vector<std::pair<Record, bool>> measured;
    for (const SatelliteMetrics& satellite : epoch.satellites) {
        const auto [signal, prn] = satellite.cdos.id;
        if (signal != signal_) continue;
        Prior prior;
        if (config_.prior) prior = config_.prior(signal, prn, epoch.end_s, satellite.cdos.cn0_dbhz);
        if (!has_samples(satellite)) {
            prior.unmonitored = "the signal is too weak, or no sample fell in its bins";
        }
        measured.emplace_back(measurements(satellite, prior, epoch.end_s),
                              prior.unmonitored.empty());
        if (!prior.unmonitored.empty()) continue;
        tested.push_back(&satellite);
        session.suspects.push_back(make_suspect(plan_, satellite, prior));
        session.suspects.back().may_serve = !states_[prn].alert.raised() &&
                                            !plan_.unlike_prns.count(prn) &&
                                            satellite.cdos.transmitter == prn;
    }
    session.verdicts = judge(plan_.rule, session.suspects, tested_windows(epoch.end_s));
    if (!tested.empty() && epoch.end_s >= next_setup_s_) {
        next_setup_s_ = epoch.end_s + kSetupIntervalS - 1e-9;
        session.records.push_back(setup_record(session));
    }
    for (Record& event :
         watch_.update(plan_.rule, session.suspects, tested, session.verdicts, epoch.end_s)) {
        session.records.push_back(event.set("signal", setup_.signals[signal_].name));
    }
    int suspect = 0;
    for (auto& [record, is_tested] : measured) {
        if (is_tested) {
            Finding& finding = session.verdicts.findings[suspect];
            if (finding.score.fot >= 1 &&
                lacks_old_shape(*tested[suspect], tested, finding.window, epoch.end_s)) {
                finding.unmonitored =
                    "it rose after the station changed, and the others' averages have not caught "
                    "up";
            }
            add_verdict(session, suspect, tested[suspect]->cdos, std::move(record));
            ++suspect;
        } else {
            session.records.push_back(std::move(record));
        }
    }
    return std::move(session.records);
}

Record SignalMonitor::setup_record(const Session& session) const {
    Matrix correlation = Matrix::Zero(plan_.allowance.rows(), plan_.allowance.cols());
    for (const Suspect& suspect : session.suspects) {
        const Matrix& noise = suspect.windows[kLatest][kCodeView].covariance;
        const Vector gains = noise.diagonal().cwiseSqrt().cwiseInverse();
        correlation += gains.asDiagonal() * noise * gains.asDiagonal() / session.suspects.size();
    }
    const SignalSetup& signal = setup_.signals[signal_];
    Record record{"setup", session.epoch.end_s, {}, {}};
    return record.set("signal", signal.name)
        .set("rate_hz", setup_.rate_hz)
        .set("if_hz", setup_.if_hz)
        .set("bandwidth_hz", session.epoch.bandwidth_hz)
        .set("front_end", plan_.front_end)
        .set("reference", plan_.reference)
        .set("threat_space", plan_.threat_space)
        .set("bin_edges_chips", signal.bins.edges_chips)
        .set("reported_bins", int64_t{signal.bins.reported})
        .set("metrics", setup_.metrics)
        .set("integration_s", setup_.integration_s)
        .set("smoothing_s", setup_.smoothing_s)
        .set("smoothing_improvement", plan_.smoothing_improvement)
        .set("noise_correlation", flatten((correlation.array() * 1e3).round() / 1e3));
}

// The whole record of a satellite that cannot be tested, and the start of the others'.
Record SignalMonitor::measurements(const SatelliteMetrics& satellite, const Prior& prior,
                                   double t_s) const {
    const SatelliteCdos& cdos = satellite.cdos;
    const Bins& bins = setup_.signals[signal_].bins;
    Record record{"epoch", t_s, cdos.id, {}};
    record.set("cn0_dbhz", std::round(cdos.cn0_dbhz * 100) / 100)
        .set("doppler_hz", std::round(cdos.doppler_hz * 100) / 100)
        .set("integration_s", std::round(cdos.duration_s * 1e3) / 1e3);
    record
        .set("residual_carrier",
             std::vector{cdos.residual_carrier.real(), cdos.residual_carrier.imag()})
        .set("residual_carrier_sigma", std::round(cdos.residual_carrier_sigma * 1e5) / 1e5);
    if (cdos.transmitter != cdos.id.prn)
        record.set("same_transmitter_as", int64_t{cdos.transmitter});
    if (prior.elevation_deg) {
        record.set("elevation_deg", *prior.elevation_deg).set("azimuth_deg", *prior.azimuth_deg);
    }
    for (const auto& [prefix, first, count] :
         {std::tuple{std::string("cdo"), 0, bins.reported},
          std::tuple{std::string("later"), bins.reported, bins.count() - bins.reported}}) {
        if (count == 0) continue;
        record.set(prefix, slice(satellite.rising, first, count))
            .set(prefix + "_sigma", slice(satellite.rising_sigma, first, count))
            .set(prefix + "_falling", slice(satellite.falling, first, count));
    }
    if (prior.unmonitored.empty()) return record;
    const auto state = states_.find(cdos.id.prn);
    return record.set("fot", Value())
        .set("state",
             state != states_.end() && state->second.alert.raised() ? "alert" : "unmonitored")
        .set("reason", prior.unmonitored)
        .set("protected", false)
        .set("unprotected_reason", "unmonitored");
}

void SignalMonitor::add_verdict(Session& session, int suspect, const SatelliteCdos& cdos,
                                Record record) {
    Finding& finding = session.verdicts.findings[suspect];
    SatelliteState& state = states_[cdos.id.prn];
    const double t_s = session.epoch.end_s;
    double fot = finding.score.fot;
    if (finding.unmonitored.empty() && !std::isfinite(fot)) {
        finding.unmonitored = "the test could not be computed";
    }
    if (finding.unmonitored.empty() && plan_.unlike_prns.count(cdos.id.prn)) {
        const double change = change_fot(session, suspect, cdos);
        if (fot >= 1 || state.alert.raised()) fot = std::min(fot, change);
    }
    finding.fom *= cdos.fault_share;
    const bool changed = finding.unmonitored.empty() && state.alert.update(fot, cdos.duration_s);
    const bool raised = state.alert.raised();
    if (finding.unmonitored.empty() && finding.score.fot >= 1 && !raised) {
        finding.unmonitored =
            "its shape is unlike the others', as this kind of payload's may be by design: "
            "calibrate the station";
    }
    const bool monitored = finding.unmonitored.empty();
    if (monitored && fot >= 1 && (changed || t_s >= state.fitted_s + kFitIntervalS - 1e-9)) {
        state.threat = fit_threat(session, suspect);
        state.fitted_s = t_s;
    }

    record.set("fot", monitored ? Value(fot) : Value())
        .set("state", raised      ? "alert"
                      : monitored ? "nominal"
                                  : "unmonitored");
    if (!monitored) record.set("reason", finding.unmonitored);
    if (raised) record.set("threat", JsonText{state.threat});
    const std::string exposure = why_unprotected(session, finding);
    record.set("protected", exposure.empty());
    if (!exposure.empty()) record.set("unprotected_reason", exposure);
    if (monitored) {
        const Evidence code = session.evidence(suspect, kLatest, kCodeView);
        const Evidence sent = session.evidence(suspect, kLatest, kSentView);
        const Vector variances = code.covariance.diagonal().cwiseMax(sent.covariance.diagonal());
        record.set("fom", finding.fom)
            .set("residual", brief(code.residual, variances))
            .set("residual_sent", brief(sent.residual, variances))
            .set("residual_sigma", brief(variances.cwiseSqrt(), variances));
        if (!finding.peers.empty()) record.set("peers", static_cast<int64_t>(finding.peers.size()));
        if (const Vector& doubt = session.suspects[suspect].nominal_sigma; doubt.size()) {
            record.set("nominal_sigma", brief(doubt, variances));
        }
    }
    session.records.push_back(std::move(record));

    if (!changed) return;
    Record change{raised ? "alert" : "clear", t_s, cdos.id, {}};
    change.set("fot", fot)
        .set("metric", finding.score.metric)
        .set("edges", finding.view == kCodeView ? "code" : "sent")
        .set("window", finding.window == kFast ? "fast" : "smoothed");
    if (raised) change.set("threat", JsonText{state.threat});
    session.records.push_back(std::move(change));
}

// Against its own usual shape. That test must succeed too, so it also limits the protection.
double SignalMonitor::change_fot(Session& session, int suspect, const SatelliteCdos& cdos) {
    Finding& finding = session.verdicts.findings[suspect];
    SatelliteState& state = states_[cdos.id.prn];
    const UsualShape::Views smoothed{session.evidence(suspect, kSmoothed, kCodeView),
                                     session.evidence(suspect, kSmoothed, kSentView)};
    const auto& usual = state.usual.recall(smoothed, !finding.peers.empty());
    double fot = 0;
    for (const View view : {kCodeView, kSentView}) {
        const Evidence change = session.evidence(suspect, kFast, view) - usual[view == kSentView];
        fot = std::max(fot, figure_of_test(plan_.rule, change.residual, change.covariance).fot);
        finding.fom = std::min(finding.fom, figure_of_merit(plan_.rule, change.covariance));
    }
    if (fot < AlertState::kClearingFot && !state.alert.raised()) {
        state.usual.learn(smoothed, cdos.duration_s);
    }
    return fot;
}

// On the average that shows the fault best, which just after its onset is the latest epoch alone.
std::string SignalMonitor::fit_threat(const Session& session, int suspect) const {
    Evidence best;
    double best_fot = -1;
    for (const WindowKind window : {kLatest, kFast, kSmoothed}) {
        Evidence evidence =
            session.evidence(suspect, window, session.verdicts.findings[suspect].view);
        if (window == kLatest) evidence.covariance += plan_.allowance;
        const double fot = figure_of_test(plan_.rule, evidence.residual, evidence.covariance).fot;
        if (fot > best_fot) best_fot = fot, best = std::move(evidence);
    }
    return config_.fit(signal_, best.residual, best.covariance);
}

std::string SignalMonitor::why_unprotected(const Session& session, const Finding& finding) const {
    if (!finding.unmonitored.empty()) return "unmonitored";
    if (session.verdicts.station_changed) return "the station has left its nominal shape";
    if (session.epoch.bandwidth_hz < kLeastBandwidthShare * plan_.bandwidth_hz) {
        return "the measured bandwidth is less than the one assessed";
    }
    if (finding.peers.size() == 1) return "too few other satellites to compare with";
    if (!(finding.fom >= 1)) return "too little C/N0, bandwidth or averaging";
    return {};
}

}  // namespace cdosqm
