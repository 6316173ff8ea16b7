#include "core/verdict/signal_monitor.h"

#include <algorithm>
#include <cmath>

#include "core/rounding.h"
#include "core/verdict/epoch_records.h"

namespace cdosqm {
namespace {

constexpr double kSetupIntervalS = 5;           // for subscribers that join late
constexpr double kFitIntervalS = 1;             // naming the threat searches the whole table
constexpr double kForgettingTimeConstants = 4;  // leave 2 % of an old shape in an average
constexpr double kShorterAverageShare = 0.8;    // of a peer's: less holds another mix of shapes
constexpr double kLeastEchoGain = 1e-3;         // keeps a covariance finite
constexpr double kMostMixedShapeFot = 2;  // a swap from 10 to 3 MHz gave healthy ones up to 1.3
constexpr double kLatencyS = 0.1;         // from an epoch's end to its record

}  // namespace

Residual SignalMonitor::Round::residual(int satellite, WindowKind window, View view) const {
    return satellites[satellite].windows[window][view] -
           pooled_mean(satellites, comparison.tests[satellite].peers, window);
}

std::vector<StandingAlert> SignalMonitor::standing_alerts() const {
    std::vector<StandingAlert> alerts;
    for (const auto& [prn, history] : histories_) {
        if (!history.verdict.in_alert()) continue;
        alerts.push_back({setup_.signals[signal_].name,
                          prn,
                          flatten(history.signature.residual()),
                          history.signature.fot(),
                          history.view == kSentView,
                          history.signature.bandwidth_hz(),
                          {},
                          history.signature_change_fot});
        for (const auto& [values, covariance] : history.usual.views()) {
            if (values.size() > 0)
                alerts.back().usual.emplace_back(flatten(values), flatten(covariance));
        }
    }
    return alerts;
}

void SignalMonitor::restore(const StandingAlert& alert) {
    History& history = histories_[alert.prn];
    history.verdict.restore(!alert.residual.empty());
    if (!alert.residual.empty()) history.signature.remember(as_vector(alert.residual), alert.fot);
    history.view = alert.is_in_sent_edges ? kSentView : kCodeView;
    history.signature.note_bandwidth(alert.bandwidth_hz);
    history.signature_change_fot = alert.change_fot;
    UsualShape::Views usual;
    if (alert.usual.size() != usual.size()) return;
    for (size_t view = 0; view < usual.size(); ++view) {
        const auto& [values, covariance] = alert.usual[view];
        usual[view] = {as_vector(values), as_square(covariance, values.size())};
    }
    history.usual.restore(usual);
}

std::vector<Record> SignalMonitor::raise_tracking_faults(double t_s, bool has_ended) {
    std::vector<Record> records;
    for (auto& [prn, history] : histories_) {
        const auto fault = history.tracking_fault.take_if_overdue(has_ended ? INFINITY : t_s);
        Observation seen;
        seen.has_tracking_fault = fault.has_value();
        if (fault && history.verdict.step(seen).change == Change::alert)
            records.push_back(alert_record(*fault, t_s));
    }
    return records;
}

std::optional<Reason> SignalMonitor::why_untestable(const SatelliteMetrics& metrics,
                                                    double t_s) const {
    const Estimate& latest = metrics.windows[kLatest].views[kCodeView];
    if (!(as_square(latest.covariance, latest.values.size()).diagonal().minCoeff() <
          kUnknownVariance))
        return Reason::no_samples;
    if (sky_.is_masked(metrics.cdos.id, t_s)) return Reason::below_mask;
    // A PRN that has just been chosen waits for a plan that has it.
    const auto& nominals = keeper_.plan().nominals;
    if (!nominals.empty() && !nominals.count(metrics.cdos.id.prn)) return Reason::no_reference;
    return {};
}

std::vector<WindowKind> SignalMonitor::tested_windows(double t_s) const {
    // A satellite that has just risen does not remember the station's old shape, as the others do.
    if (t_s - common_mode_.last_change_s() < kForgettingTimeConstants * setup_.smoothing_s)
        return {kFast};
    if (keeper_.plan().fast_test) return {kFast, kSmoothed};
    return {kSmoothed};
}

// If the shapes leave the nominal while the band is narrower, the receiver's filter has changed.
// That must be remembered: each satellite's echoes then take up a different part of the change, and
// some would seem to fit again while others alert. The band alone could be an interferer's.
void SignalMonitor::follow_band(const Comparison& comparison, const MetricEpoch& epoch) {
    const double planned_hz = keeper_.plan().bandwidth_hz;
    if (planned_hz != planned_bandwidth_hz_) widest_noise_hz_ = 0;
    widest_noise_hz_ = std::max(widest_noise_hz_, epoch.bandwidth_hz);
    if (comparison.off_nominal &&
        is_narrower(epoch.bandwidth_hz, std::min(planned_hz, widest_noise_hz_))) {
        stale_since_s_ = stale_since_s_.value_or(epoch.end_s);
        stale_until_s_ = epoch.end_s + CommonModeMonitor::kSettlingS;
    }
    if (epoch.end_s > stale_until_s_) stale_since_s_.reset();
}

SignalMonitor::Round SignalMonitor::test_all(const MetricEpoch& epoch) {
    const SignalPlan& plan = keeper_.plan();
    Round round;
    for (const SatelliteMetrics& metrics : epoch.satellites) {
        const SatelliteId id = metrics.cdos.id;
        if (id.signal != signal_ || why_untestable(metrics, epoch.end_s)) continue;
        Satellite& satellite = round.satellites.emplace_back(
            make_satellite(plan, metrics, sky_.look(id, epoch.end_s)));
        const History& history = histories_[id.prn];
        satellite.is_in_alert = history.verdict.in_alert();
        satellite.may_serve = !satellite.is_in_alert && !history.tracking_fault.is_waiting() &&
                              !plan.unlike_prns.count(id.prn) && satellite.transmitter() == id.prn;
    }
    round.echo_monitor = echo_monitor_;
    round.echo_monitor.update(plan, round.satellites, epoch.end_s);
    round.comparison =
        compare(plan, round.satellites, tested_windows(epoch.end_s), stale_since_s_.has_value());
    return round;
}

std::vector<Record> SignalMonitor::update(const MetricEpoch& epoch) {
    const auto is_own = [&](const SatelliteMetrics& one) { return one.cdos.id.signal == signal_; };
    if (std::none_of(epoch.satellites.begin(), epoch.satellites.end(), is_own)) return {};
    const double t_s = epoch.end_s;
    bool is_plan_new = keeper_.follow_noise(epoch.bandwidth_hz, t_s);
    Round round = test_all(epoch);
    if (keeper_.follow_edges(round.comparison.path.better_path, t_s)) {
        is_plan_new = true;
        round = test_all(epoch);
    }
    if (is_plan_new) next_setup_s_ = 0;
    follow_nominals(round, is_plan_new);
    follow_band(round.comparison, epoch);
    const SignalPlan& plan = keeper_.plan();

    std::vector<Record> records;
    if (round.echo_monitor.has_replica() && !echo_monitor_.has_replica()) {
        records.push_back(station_event("replica", t_s, text_of(Reason::replica).words)
                              .set("signal", setup_.signals[signal_].name));
    }
    echo_monitor_ = std::move(round.echo_monitor);
    if (!round.satellites.empty() && t_s >= next_setup_s_) {
        next_setup_s_ = t_s + kSetupIntervalS - kRoundingSlack;
        records.push_back(setup_record(setup_, signal_, plan, round.satellites, epoch));
    }
    for (Record& event : common_mode_.update(plan.rule, round.satellites, round.comparison, t_s)) {
        records.push_back(event.set("signal", setup_.signals[signal_].name));
    }
    if (is_plan_new) {
        // An operator can change the plan's bandwidth too, and that excuses nothing.
        const bool by_noise =
            std::exchange(planned_noise_hz_, keeper_.noise_hz()) != keeper_.noise_hz();
        const double former_hz = std::exchange(planned_bandwidth_hz_, plan.bandwidth_hz);
        if (former_hz > 0 && former_hz != plan.bandwidth_hz && by_noise) {
            common_mode_.accept_change();
            replanned_s_ = t_s;
        }
    }
    size_t next = 0;
    for (const SatelliteMetrics& metrics : epoch.satellites) {
        if (!is_own(metrics)) continue;
        const bool is_testable =
            next < round.satellites.size() && round.satellites[next].metrics == &metrics;
        report(round, is_testable ? std::optional<int>(next++) : std::nullopt, metrics, epoch,
               records);
    }
    return records;
}

// Another calibration moves every residual. What is remembered of them must move too: forgotten, it
// would hide a change of all satellites, and left alone, it would pass for one.
void SignalMonitor::follow_nominals(const Round& round, bool is_plan_new) {
    const Vector none = Vector::Zero(keeper_.plan().rule.names.size());
    Vector sum = none;
    int count = 0;
    for (const Satellite& satellite : round.satellites) {
        History& history = histories_[satellite.prn()];
        const Vector& now = satellite.nominal.size() ? satellite.nominal : none;
        const auto before = std::exchange(history.nominal, now);
        if (!is_plan_new || !before) continue;
        sum += *before - now, ++count;
        if (*before != now && !history.verdict.in_alert()) history.usual = {};
    }
    if (count > 0) common_mode_.shift(sum / count);
}

bool SignalMonitor::lacks_old_shape(const Round& round, int satellite, double t_s) const {
    const WindowKind window = round.comparison.tests[satellite].window;
    const double own_s = round.satellites[satellite].metrics->windows[window].averaged_s;
    const double changed_s =
        std::max<double>(common_mode_.last_change_s(), stale_since_s_.value_or(-INFINITY));
    return std::any_of(
        round.satellites.begin(), round.satellites.end(), [&](const Satellite& other) {
            const double theirs_s = other.metrics->windows[window].averaged_s;
            return own_s < kShorterAverageShare * theirs_s && t_s - changed_s < theirs_s;
        });
}

// No filter gives a mix of two filters' shapes. Each satellite's echoes take up a different part of
// it, so that a healthy one can stand out. Both the band and the shapes must show the change.
bool SignalMonitor::spans_filter_change(const Round& round, int satellite, double t_s) const {
    const double changed_s = std::max(stale_since_s_.value_or(-INFINITY),
                                      std::min(replanned_s_, common_mode_.last_change_s()));
    return t_s - changed_s < round.satellites[satellite].metrics->windows[kFast].averaged_s;
}

// Against its own usual shape. That test must succeed too, so it also limits the protection.
double SignalMonitor::change_fot(Round& round, int satellite) {
    Test& test = round.comparison.tests[satellite];
    const SatelliteCdos& cdos = round.satellites[satellite].metrics->cdos;
    History& history = histories_[cdos.id.prn];
    const DecisionRule& rule = keeper_.plan().rule;
    const UsualShape::Views smoothed{round.residual(satellite, kSmoothed, kCodeView),
                                     round.residual(satellite, kSmoothed, kSentView)};
    const auto& usual =
        history.usual.recall(smoothed, !test.peers.empty(), history.verdict.in_alert());
    double fot = 0;
    for (const View view : {kCodeView, kSentView}) {
        const Residual change = round.residual(satellite, kFast, view) - usual[view == kSentView];
        fot = std::max(fot, figure_of_test(rule, change.values, change.covariance).fot);
        test.fom = std::min(test.fom, figure_of_merit(rule, change.covariance));
    }
    if (fot < Verdict::kClearingFot && !history.verdict.in_alert())
        history.usual.learn(smoothed, cdos.duration_s);
    return fot;
}

// As the test against the usual shape would now see a residual in the fault's view.
Residual SignalMonitor::change_to(const Vector& residual, const Round& round, int satellite) const {
    const History& history = histories_.at(round.satellites[satellite].prn());
    return Residual{residual, round.residual(satellite, kFast, history.view).covariance} -
           history.usual.views()[history.view == kSentView];
}

// `change` is the figure against the usual shape, if that is tested too. Either test can then be
// the quiet one, and only that one's sensitivity counts.
bool SignalMonitor::would_see_fault(const Round& round, int satellite, std::optional<double> change,
                                    double t_s) const {
    const Test& test = round.comparison.tests[satellite];
    const History& history = histories_.at(round.satellites[satellite].prn());
    const DecisionRule& rule = keeper_.plan().rule;
    if (history.signature.residual().size() != static_cast<Eigen::Index>(rule.names.size()))
        return false;
    // Against peers that may have it too, it would not.
    if (!test.peers.empty() &&
        (common_mode_.has_changed() || round.comparison.path.looks_deformed()))
        return false;
    const double echo_gain = std::max(round.satellites[satellite].echoes.gain, kLeastEchoGain);
    const double power = echo_gain * echo_gain;
    if (change && *change < Verdict::kClearingFot && history.signature_change_fot > 0) {
        const Residual fault = change_to(history.signature.residual(), round, satellite);
        FaultSignature signature;
        signature.remember(fault.values, history.signature_change_fot);
        if (signature.would_show(rule, fault.covariance / power)) return true;
    }
    if (test.score.fot >= Verdict::kClearingFot) return false;
    const auto windows = tested_windows(t_s);
    return std::any_of(windows.begin(), windows.end(), [&](WindowKind window) {
        return history.signature.would_show(
            rule, round.residual(satellite, window, history.view).covariance / power);
    });
}

Observation SignalMonitor::observe(Round& round, int satellite, const MetricEpoch& epoch) {
    const Test& test = round.comparison.tests[satellite];
    const SatelliteCdos& cdos = round.satellites[satellite].metrics->cdos;
    const History& history = histories_[cdos.id.prn];
    const SignalPlan& plan = keeper_.plan();
    Observation seen;
    seen.untested = test.untested;
    seen.fot = test.score.fot;
    seen.duration_s = cdos.duration_s;
    if (seen.fot >= 1 && seen.fot < kMostMixedShapeFot &&
        spans_filter_change(round, satellite, epoch.end_s))
        seen.untested = Reason::filter_changed;
    if (seen.fot >= 1 && lacks_old_shape(round, satellite, epoch.end_s))
        seen.untested = Reason::rose_after_change;
    if (seen.fot >= 1 && !test.peers.empty() && !seen.untested &&
        common_mode_.has_stayed(plan.rule, round.satellites, satellite, round.comparison.pool)) {
        seen.untested = Reason::majority_moved;
    }
    if (seen.untested) return seen;
    std::optional<double> change;
    if (plan.unlike_prns.count(cdos.id.prn)) {
        change = change_fot(round, satellite);
        if (seen.fot >= 1 || history.verdict.in_alert()) seen.fot = std::min(seen.fot, *change);
        if (test.score.fot >= 1 && seen.fot < 1 && !history.verdict.in_alert())
            seen.untested = Reason::unlike_payload;
    }
    seen.would_see_fault =
        history.verdict.in_alert() && would_see_fault(round, satellite, change, epoch.end_s);
    seen.has_narrowed = is_narrower(epoch.bandwidth_hz, history.signature.bandwidth_hz());
    seen.ruled_out = ruled_out(round, satellite, epoch);
    return seen;
}

double SignalMonitor::hazard_gain(const Round& round, int satellite) const {
    const Satellite& own = round.satellites[satellite];
    return round.comparison.path.hazard_gain * own.metrics->cdos.fault_share * own.echoes.gain;
}

// An alert needs the threat both to beat the echoes that could be fitted to it, and to fail the
// test.
double SignalMonitor::echo_fom(const Round& round, int satellite) const {
    const Satellite& own = round.satellites[satellite];
    return std::min(
        round.comparison.tests[satellite].fom * hazard_gain(round, satellite),
        own.echoes.fom * round.comparison.path.hazard_gain * own.metrics->cdos.fault_share);
}

double SignalMonitor::fill(const Round& round, int satellite, double t_s) const {
    const Window& window = round.satellites[satellite].metrics->windows[tested_windows(t_s)[0]];
    return window.fill(keeper_.plan().time_to_alert_s - kLatencyS);
}

std::set<Reason> SignalMonitor::ruled_out(const Round& round, int satellite,
                                          const MetricEpoch& epoch) const {
    const Comparison& comparison = round.comparison;
    const Test& test = comparison.tests[satellite];
    const double unechoed_fom = test.fom * round.satellites[satellite].metrics->cdos.fault_share;
    const double fom = echo_fom(round, satellite);
    const std::pair<Reason, bool> conditions[] = {
        {Reason::too_few_stations, true},
        {Reason::replica, !echo_monitor_.has_replica()},
        {Reason::satellite_echo, true},
        {Reason::off_nominal, !comparison.off_nominal},
        {Reason::shape_changed, !common_mode_.has_changed()},
        {Reason::narrower_than_assessed,
         !is_narrower(epoch.bandwidth_hz, keeper_.plan().bandwidth_hz)},
        {Reason::too_few_peers, test.peers.size() != 1},
        {Reason::too_noisy, unechoed_fom >= 1},
        {Reason::reference_not_credible, test.peers.empty() || comparison.path.is_credible()},
        {Reason::unknown_path, unechoed_fom * comparison.path.hazard_gain >= 1},
        {Reason::echo_could_hide,
         fom >= 1 && !(keeper_.plan().echoes.is_removed && may_be_cancelled(test.score.fot))},
        {Reason::too_slow, fom * fill(round, satellite, epoch.end_s) >= 1}};
    std::set<Reason> reasons;
    for (const auto& [reason, is_shown] : conditions) {
        if (is_shown) reasons.insert(reason);
    }
    return reasons;
}

void SignalMonitor::note_fault(const Round& round, int satellite, const MetricEpoch& epoch,
                               bool is_new) {
    const double t_s = epoch.end_s;
    const Test& test = round.comparison.tests[satellite];
    const SignalPlan& plan = keeper_.plan();
    History& history = histories_[round.satellites[satellite].metrics->cdos.id.prn];
    history.signature.note_bandwidth(epoch.bandwidth_hz);
    if (test.score.fot > history.signature.fot()) {
        history.signature.remember(round.residual(satellite, test.window, test.view).values,
                                   test.score.fot);
        history.view = test.view;
        history.signature_change_fot = 0;
        if (plan.unlike_prns.count(round.satellites[satellite].prn())) {
            const Residual fault = change_to(history.signature.residual(), round, satellite);
            history.signature_change_fot =
                figure_of_test(plan.rule, fault.values, fault.covariance).fot;
        }
    }
    if (!is_new && !history.threat.empty() &&
        t_s < history.fitted_s + kFitIntervalS - kRoundingSlack)
        return;
    // On the average that shows the fault best, which just after its onset is the latest epoch
    // alone.
    Residual best;
    double best_fot = -1;
    for (const WindowKind window : {kLatest, kFast, kSmoothed}) {
        Residual residual = round.residual(satellite, window, test.view);
        if (window == kLatest) residual.covariance += plan.allowance;
        const double fot = figure_of_test(plan.rule, residual.values, residual.covariance).fot;
        if (fot > best_fot) best_fot = fot, best = std::move(residual);
    }
    history.threat = fit_threat(plan.threats, best.values, best.covariance);
    history.fitted_s = t_s;
}

void SignalMonitor::report(Round& round, std::optional<int> satellite,
                           const SatelliteMetrics& metrics, const MetricEpoch& epoch,
                           std::vector<Record>& out) {
    const SatelliteId id = metrics.cdos.id;
    const double t_s = epoch.end_s;
    History& history = histories_[id.prn];
    Observation seen;
    seen.untested = why_untestable(metrics, t_s);
    if (satellite) seen = observe(round, *satellite, epoch);
    const auto tracking_fault = history.tracking_fault.take(
        satellite ? round.satellites[*satellite].echoes : EchoFindings(),
        echo_monitor_.has_replica(), t_s);
    seen.has_tracking_fault = tracking_fault.has_value();
    const Outcome outcome = history.verdict.step(seen);
    const bool is_deformed = !outcome.untested && seen.fot >= 1;
    if (is_deformed) note_fault(round, *satellite, epoch, outcome.change == Change::alert);

    Record& record = out.emplace_back(
        measurement_record(setup_.signals[signal_].bins, metrics, sky_.look(id, t_s), t_s));
    if (satellite)
        add_echoes(record, round.satellites[*satellite].echoes,
                   keeper_.plan().echoes.model.grid.bin_s);
    add_outcome(record, outcome, seen.fot, history.threat);
    if (!outcome.untested) {
        const Test& test = round.comparison.tests[*satellite];
        // A network cannot make up for a reference that is not credible.
        const bool is_credible = test.peers.empty() || round.comparison.path.is_credible();
        record.set("fom", echo_fom(round, *satellite) * fill(round, *satellite, t_s))
            .set("hazard_gain", std::round(1e3 * hazard_gain(round, *satellite)) / 1e3)
            .set("credible", is_credible);
        add_residuals(record, round.residual(*satellite, kLatest, kCodeView),
                      round.residual(*satellite, kLatest, kSentView), test,
                      round.satellites[*satellite].nominal_sigma);
    }
    if (outcome.change == Change::alert && !is_deformed) {
        out.push_back(alert_record(*tracking_fault, t_s));
    } else if (outcome.change != Change::none) {
        out.push_back(change_record(outcome.change, id, t_s, seen.fot,
                                    round.comparison.tests[*satellite], history.threat));
    }
    if (outcome.change == Change::clear)
        history.signature = {}, history.signature_change_fot = 0, history.threat.clear();
}

}  // namespace cdosqm
