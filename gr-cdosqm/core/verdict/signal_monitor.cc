#include "core/verdict/signal_monitor.h"

#include <algorithm>
#include <cmath>

#include "core/rounding.h"
#include "core/verdict/correlator_records.h"
#include "core/verdict/evidence_records.h"

namespace cdosqm {
namespace {

constexpr double kSetupIntervalS = 5;           // for subscribers that join late
constexpr double kFitIntervalS = 1;             // naming the threat searches the whole space
constexpr double kForgettingTimeConstants = 4;  // leave 2 % of an old shape in an average

// Noise alone often brings the misfit near its threshold, but not a matched filter.
bool is_suspect(const Tested& tested) {
    const TestResult& result = tested.evidence.test();
    return !tested.passes() || (result.is_matched && result.fot >= Verdict::kClearingFot);
}

}  // namespace

std::vector<StandingAlert> SignalMonitor::standing_alerts() const {
    std::vector<StandingAlert> alerts;
    for (const auto& [prn, history] : histories_) {
        if (history.in_alert())
            alerts.push_back(
                {setup_.signals[signal_].name, prn, history.fault.threat, history.fault.fot});
    }
    return alerts;
}

void SignalMonitor::restore(const StandingAlert& alert) {
    histories_[alert.prn].judge.restore();
    histories_[alert.prn].fault = alert;
}

std::vector<int> SignalMonitor::withdrawn_prns() const {
    std::vector<int> prns;
    for (const auto& [prn, history] : histories_) {
        if (history.judge.verdict().withdrawal()) prns.push_back(prn);
    }
    return prns;
}

std::vector<Record> SignalMonitor::add_loss(const Record& record) {
    History& history = histories_[record.satellite->prn];
    if (!history.loss.is_sudden(record)) return {};
    Finding finding;
    finding.seen.suspicion = Reason::vanished;
    finding.seen.has_set = sky_.is_masked(*record.satellite, record.t_s);
    const Outcome outcome = history.judge.judge({finding}, nullptr, 0, 0, record.t_s).outcome;
    if (!outcome.cause) return {};
    return {withdrawal_record(outcome, *record.satellite, record.t_s)};
}

std::vector<Record> SignalMonitor::judge_absent(double t_s, bool has_ended) {
    std::vector<Record> records;
    for (auto& [prn, history] : histories_) {
        const auto fault = history.tracking_fault.take_if_overdue(has_ended ? INFINITY : t_s);
        if (!fault && !history.judge.verdict().withdrawal()) continue;
        Finding finding;
        finding.seen.has_standing_fault = fault.has_value();
        finding.seen.has_set = sky_.is_masked({signal_, prn}, t_s);
        const Outcome outcome = history.judge.judge({finding}, nullptr, 0, 0, t_s).outcome;
        if (outcome.change == Change::alert) records.push_back(alert_record(*fault, t_s));
        if (outcome.cause) records.push_back(withdrawal_record(outcome, {signal_, prn}, t_s));
        // The suspected threat need not be the fault that the tracker saw.
        if (outcome.change != Change::none) history.fault = {};
    }
    return records;
}

void SignalMonitor::follow_plan(const MetricEpoch& epoch) {
    if (!plan_.is_pending() && std::exchange(is_plan_stale_, false)) {
        const PlanRequest request{setup_, signal_, epoch.bandwidth_hz, !plan_.value()};
        plan_.renew([this, request] { return config_.make_plan(request); });
    }
    if (!plan_.update(!setup_.live || !plan_.value())) return;
    averages_.use(plan());
    next_setup_s_ = 0;
}

std::optional<Reason> SignalMonitor::why_untestable(const SatelliteMetrics& metrics,
                                                    double t_s) const {
    const Estimate& latest = metrics.windows[kLatest].views[kCodeView];
    if (!(as_square(latest.covariance, latest.values.size()).diagonal().minCoeff() <
          kUnknownVariance))
        return Reason::no_samples;
    if (sky_.is_masked(metrics.cdos.id, t_s)) return Reason::below_mask;
    // A PRN that has just been chosen waits for a plan that has it.
    const auto is_its = [&](const CodeConfig& code) { return code.prn == metrics.cdos.id.prn; };
    if (std::none_of(plan().signal.codes.begin(), plan().signal.codes.end(), is_its))
        return Reason::no_reference;
    return {};
}

void SignalMonitor::gather(const MetricEpoch& epoch, Shapes& satellites, Shapes& stated,
                           Combs& combs) {
    satellites_.clear();
    for (const SatelliteMetrics& metrics : epoch.satellites) {
        if (metrics.cdos.id.signal == signal_) satellites_.push_back({&metrics, {}});
    }
    if (satellites_.empty()) return;
    follow_plan(epoch);
    std::vector<Shape*> usual;
    for (Satellite& one : satellites_) {
        const SatelliteId id = one.metrics->cdos.id;
        averages_.add(*one.metrics, epoch.end_s);
        auto shape = averages_.shape(*one.metrics, kFast);
        // A satellite that is not tested sends its comb all the same.
        if (shape) one.comb = &combs.add(comb_of(*one.metrics, *shape));
        if ((one.untestable = why_untestable(*one.metrics, epoch.end_s))) continue;
        one.residuals = residuals_of(plan(), *one.metrics, sky_.look(id, epoch.end_s));
        if (!(one.shape = std::move(shape))) {
            one.untestable = Reason::no_samples;
            continue;
        }
        const History& history = histories_[id.prn];
        one.shape->may_serve = !history.in_alert() && !history.tracking_fault.is_waiting() &&
                               one.shape->has_usual_payload && one.shape->transmitter == id.prn;
        satellites.push_back(&*one.shape);
        usual.push_back(&*one.shape);
    }
    averages_.choose_components(usual);
    if ((stated_ = averages_.stated_shape(usual))) stated.push_back(&*stated_);
}

void SignalMonitor::allow_for_crosstalk(const Combs& combs) {
    const int bins = setup_.signals[signal_].bins.count();
    for (Satellite& one : satellites_) {
        Crosstalk& crosstalk = histories_[one.metrics->cdos.id.prn].crosstalk;
        if (one.comb) crosstalk.add(*one.metrics, *one.comb, combs);
        if (!one.shape) continue;
        one.shape->lag_blur = crosstalk.blur(*one.comb);
        for (const View view : {kCodeView, kSentView})
            one.shape->asymmetries[view].covariance += crosstalk.covariance(kFast, view, bins);
        if (plan().tests_shape) continue;
        const Matrix rising = plan().gradient.leftCols(bins),
                     falling = plan().gradient.rightCols(bins);
        const Matrix blur = std::pow(one.shape->lag_blur, 2) * Matrix::Identity(bins, bins);
        for (const WindowKind kind : {kFast, kSmoothed}) {
            auto& views = one.residuals.windows[kind];
            for (const View view : {kCodeView, kSentView}) {
                views[view].covariance +=
                    mapped_covariance(rising - falling, crosstalk.covariance(kind, view, bins));
            }
            // So that a hidden lag has no weight in the others' nominal values.
            views[kPooledView].covariance += mapped_covariance(rising + falling, blur);
        }
    }
}

void SignalMonitor::report(Assessment& assessment, const MetricEpoch& epoch,
                           std::vector<Record>& out) {
    for (Satellite& one : satellites_) {
        if (!one.shape || !assessment.consensus) continue;
        one.tested = &assessment.consensus->test(*one.shape);
        const Evidence& evidence = one.tested->evidence;
        const auto& threat = histories_[one.metrics->cdos.id.prn].threat;
        // Where the shape fails, its echoes must not absorb the fault.
        const Rays rays = one.tested->passes()     ? evidence.likely_rays()
                          : threat && threat->fits ? threat->rays
                                                   : Rays{Ray{}};
        one.expected = expected_cdos(evidence.fitter(), rays);
        Vector bias = Vector::Zero(one.expected.mean.size());
        if (rays.size() > 1)
            bias = one.expected.mean - expected_cdos(evidence.fitter(), {Ray{}}).mean;
        one.echoes = {echoes_of(rays), bias, one.shape->blur};
    }
    if (!satellites_.empty()) report_station(assessment, epoch, out);
    if (!satellites_.empty() && !plan().tests_shape) exclude_failing_peers(assessment, epoch.end_s);
    for (const Satellite& one : satellites_) judge(one, assessment, epoch.end_s, out);
    if (assessment.has_changed) averages_.restart(), changed_s_ = epoch.end_s;
}

void SignalMonitor::report_station(const Assessment& assessment, const MetricEpoch& epoch,
                                   std::vector<Record>& out) {
    const double t_s = epoch.end_s;
    const auto tell = [&](Record event) {
        out.push_back(event.set("signal", setup_.signals[signal_].name));
    };
    std::map<int, Rays> echoes;
    std::vector<const SatelliteCdos*> strengths;
    Peers testable;
    for (const Satellite& one : satellites_) {
        if (one.untestable) continue;
        strengths.push_back(&one.metrics->cdos);
        testable.push_back(&one.residuals);
        if (one.echoes) echoes[one.metrics->cdos.id.prn] = one.echoes->rays;
    }
    const bool had_replica = replicas_.has_replica();
    if (!echoes.empty()) replicas_.update(echoes, t_s);
    if (replicas_.has_replica() && !had_replica)
        tell(station_event("replica", t_s, text_of(Reason::replica).words));
    if (!testable.empty() && t_s >= next_setup_s_) {
        next_setup_s_ = t_s + kSetupIntervalS - kRoundingSlack;
        const Response* response =
            assessment.consensus ? &assessment.consensus->response() : nullptr;
        named_bandwidth_hz_ = named_bandwidth_hz(response, epoch.bandwidth_hz, named_bandwidth_hz_);
        out.push_back(setup_record(setup_, signal_, plan(), testable, epoch, response,
                                   named_bandwidth_hz_, averages_.bank()));
    }
    if (const auto event = strengths_.update(strengths, t_s)) tell(*event);
    if (assessment.has_changed) {
        tell(station_event("shape", t_s, "the chip shapes of all satellites changed together"));
        next_setup_s_ = 0;
    }
    if (assessment.has_left_stated && stated_) {
        tell(station_event(
            "reference", t_s,
            "no satellite fits the model or calibration, so they are compared with each other"));
    }
}

// The peers for the paper's metrics: an empty list if fixed nominal values serve, and nullopt if
// there is no reference.
std::optional<SignalMonitor::Peers> SignalMonitor::peers_of(const Satellite& satellite,
                                                            const Assessment& assessment) const {
    if (!plan().nominals.empty() && (assessment.uses_stated || !stated_)) return Peers();
    Peers peers;
    for (const Satellite& other : satellites_) {
        if (other.tested && other.tested->serves && !other.fails_metrics &&
            other.shape->transmitter != satellite.shape->transmitter)
            peers.push_back(&other.residuals);
    }
    return peers.empty() ? std::nullopt : std::optional(peers);
}

// A faulty satellite in the peers' mean would make the healthy ones fail too, though by less.
void SignalMonitor::exclude_failing_peers(const Assessment& assessment, double t_s) {
    for (;;) {
        std::pair<double, Satellite*> worst{1, nullptr};
        for (Satellite& one : satellites_) {
            if (!one.tested || !one.tested->serves || one.fails_metrics) continue;
            const auto peers = peers_of(one, assessment);
            // Of two, neither can be told to be the faulty one.
            if (!peers || peers->size() < 2) continue;
            const double fot = test_metrics(one, *peers, t_s, false).score.fot;
            if (fot >= worst.first) worst = {fot, &one};
        }
        if (!worst.second) return;
        worst.second->fails_metrics = true;
    }
}

// Tests each metric alone against its threshold (Eq. 6, 7).
Test SignalMonitor::test_metrics(const Satellite& satellite, const Peers& peers, double t_s,
                                 bool finds_merit) const {
    Test test;
    // After a change, a new satellite's smoothed average lacks the old shape that the others' hold.
    const bool is_mixed = t_s - changed_s_ < kForgettingTimeConstants * setup_.smoothing_s;
    test.window = is_mixed ? kFast : kSmoothed;
    DecisionRule rule = plan().rule;
    if (satellite.tested && finds_merit)
        rule.hazards = real_product(plan().gradient, hazard_biases(satellite.tested->evidence));
    const Residual reference = pooled_mean(peers, test.window, rule.names.size());
    const double fill =
        satellite.metrics->cdos.fault_share *
        satellite.metrics->windows[test.window].fill(plan().time_to_alert_s - kRecordLatencyS);
    test.fom = satellite.tested ? INFINITY : 0;
    for (const View view : {kCodeView, kSentView}) {
        const Residual residual = satellite.residuals.windows[test.window][view] - reference;
        const Score score = figure_of_test(rule, residual.values, residual.covariance);
        if (!(score.fot <= test.score.fot)) test.score = score, test.view = view;
        if (finds_merit)
            test.fom = std::min(test.fom, fill * figure_of_merit(rule, residual.covariance));
    }
    return test;
}

void SignalMonitor::fit_threat_of(const Satellite& satellite, double fot, double t_s) {
    History& history = histories_[satellite.metrics->cdos.id.prn];
    if (history.threat && t_s < history.fitted_s + kFitIntervalS - kRoundingSlack) return;
    const Tested& tested = *satellite.tested;
    // Just after its onset, the latest epoch alone shows a fault best.
    const auto latest = averages_.shape(*satellite.metrics, kLatest);
    std::optional<Evidence> newest;
    if (latest) newest.emplace(*latest, tested.response);
    const bool is_new = newest && newest->test().fot > tested.evidence.test().fot;
    auto& fit = history.threat = identify(is_new ? *newest : tested.evidence, tested.response);
    if (fit && fit->signs[1]) {
        const int by_code = fit->signs[0],
                  as_sent = fit->signs[1] * satellite.metrics->cdos.polarity;
        fit->knows_sign = as_sent && by_code != -as_sent;
        if (as_sent) fit->delta_chips = std::copysign(fit->delta_chips, as_sent);
    }
    history.fitted_s = t_s;
    // During an alert, only a test that itself alerts may rename the fault.
    if (fit && fot > history.fault.fot && (fot >= 1 || !history.in_alert()))
        history.fault = {{}, 0, {{fit->delta_chips, fit->fd_hz, fit->sigma_np_s}}, fot};
}

// Sets the bound, and what follows from the threats that are ruled out.
void SignalMonitor::bound(const Satellite& satellite, const Assessment& assessment, Test& test,
                          Finding& finding) {
    Observation& seen = finding.seen;
    const History& history = histories_[satellite.metrics->cdos.id.prn];
    const Tested& tested = *satellite.tested;
    const ThreatBank& bank = tested.evidence.bank();
    const ThreatCosts costs = threat_costs(tested, assessment.consensus->tested());
    // A shape that no healthy satellite has is bounded only by the threats that fit it.
    const double fitted_m = tested.passes()                          ? 0
                            : history.threat && history.threat->fits ? history.threat->most_error_m
                                                                     : INFINITY;
    const bool is_hidden = satellite.echoes->rays.size() > 0;
    const double clean_m = clean_costs(tested.evidence).bound_m(bank);
    const std::pair<Reason, double> parts[] = {
        {Reason::replica, replicas_.has_replica() ? INFINITY : 0},
        {Reason::reference_not_credible,
         assessment.is_credible ? assessment.shared_error_m : INFINITY},
        {Reason::shape_changed, assessment.changed_error_m},
        {clean_m <= bank.merr_m ? (is_hidden ? Reason::echo_could_hide : Reason::not_ruled_out)
         : tested.shape.fill < satellite.metrics->cdos.fault_share ? Reason::too_slow
                                                                   : Reason::too_noisy,
         std::max(costs.bound_m(bank), fitted_m)}};
    test.bound_m = 0;
    seen.exposure.reset();
    for (const auto& [reason, error_m] : parts) {
        test.bound_m = std::max(test.bound_m, error_m);
        if (!seen.exposure && error_m > bank.merr_m) seen.exposure = reason;
    }
    finding.bound_m = test.bound_m;
    const bool is_sound = assessment.is_credible && !replicas_.has_replica() &&
                          assessment.shared_error_m + assessment.changed_error_m == 0;
    if (is_sound) finding.scores = scores_of(tested, assessment.consensus->tested());
    // A fault that only the tracker saw may be any hazardous one.
    seen.rules_out_fault = !seen.exposure;
    if (const auto& threat = history.fault.threat) {
        const auto [delta_chips, fd_hz, sigma_np_s] = *threat;
        seen.rules_out_fault = seen.rules_out_suspicion =
            is_sound && costs.rules_out(bank.cell_of(fd_hz, sigma_np_s), bank.lag_of(delta_chips));
    }
}

// Why the satellite may be faulty, should it raise no alert.
std::optional<Reason> SignalMonitor::suspicion_of(const Satellite& satellite,
                                                  const Assessment& assessment) const {
    const History& history = histories_.at(satellite.metrics->cdos.id.prn);
    if (satellite.untestable || !satellite.shape->has_usual_payload) return {};
    if (!satellite.tested)
        return assessment.lacks_majority ? std::optional(Reason::no_majority) : std::nullopt;
    if (assessment.changed_error_m > plan().merr_m) return Reason::shape_changed;
    if (!assessment.is_credible || assessment.shared_error_m > plan().merr_m)
        return Reason::reference_not_credible;
    if (history.threat && history.threat->most_error_m > plan().merr_m &&
        is_suspect(*satellite.tested))
        return Reason::suspect_shape;
    return {};
}

void SignalMonitor::add_latest_residuals(Record& record, const Satellite& satellite,
                                         const Peers& peers, const Assessment& assessment) const {
    auto views = satellite.residuals.windows[kLatest];
    if (!plan().tests_shape) {
        const Residual reference = pooled_mean(peers, kLatest, plan().rule.names.size());
        return add_residuals(record, views[kCodeView] - reference, views[kSentView] - reference,
                             peers.size(), satellite.residuals.nominal_sigma);
    }
    const Shapes& members = assessment.consensus->members();
    const size_t others = std::count_if(members.begin(), members.end(), [&](const Shape* one) {
        return !one->is_witness && one->bank == satellite.shape->bank &&
               one->transmitter != satellite.shape->transmitter;
    });
    const auto& [mean, asymmetry] = satellite.expected;
    for (const View view : {kCodeView, kSentView}) {
        Vector expected(2 * mean.size());
        expected << mean + (view == kCodeView) * asymmetry, mean - (view == kCodeView) * asymmetry;
        views[view].values =
            as_vector(satellite.metrics->windows[kLatest].views[view].values) - expected;
        if (others > 0) views[view].covariance *= 1 + 0.5 / others;  // peers lend both edges
    }
    add_residuals(record, views[kCodeView], views[kSentView], others, {});
}

void SignalMonitor::judge(const Satellite& satellite, const Assessment& assessment, double t_s,
                          std::vector<Record>& out) {
    const SatelliteMetrics& metrics = *satellite.metrics;
    const SatelliteId id = metrics.cdos.id;
    History& history = histories_[id.prn];
    const auto peers = satellite.untestable ? std::nullopt : peers_of(satellite, assessment);
    Finding finding;
    Observation& seen = finding.seen;
    seen.rules_out_suspicion = !history.fault.threat;
    seen.untested = satellite.untestable;
    Test test;
    if (!seen.untested && (plan().tests_shape ? !satellite.tested : !peers))
        seen.untested = assessment.lacks_majority ? Reason::no_majority : Reason::no_reference;
    if (!seen.untested &&
        std::count(assessment.doubted.begin(), assessment.doubted.end(), &*satellite.shape))
        seen.untested = Reason::doubtful_majority;
    if (!seen.untested && plan().tests_shape) {
        const TestResult& result = satellite.tested->evidence.test();
        test = {{result.fot, result.is_matched ? "matched" : "chi2"},
                result.is_in_sent_edges ? kSentView : kCodeView,
                kFast,
                satellite.tested->evidence.figure_of_merit()};
    } else if (!seen.untested) {
        test = test_metrics(satellite, *peers, t_s);
        if (test.score.fot >= 1 && !satellite.shape->has_usual_payload &&
            (!satellite.tested || satellite.tested->passes()))
            seen.untested = Reason::unlike_payload;
    }
    seen.fot = test.score.fot;
    if (!seen.untested && !std::isfinite(seen.fot)) seen.untested = Reason::not_computable;
    if (!seen.untested && satellite.tested) {
        if (seen.fot >= 1 || is_suspect(*satellite.tested)) {
            fit_threat_of(satellite, seen.fot, t_s);
        } else if (!history.in_alert()) {
            history.threat.reset();
        }
        bound(satellite, assessment, test, finding);
    }
    const auto tracking_fault =
        history.tracking_fault.take(satellite.echoes, replicas_.has_replica(), t_s);
    seen.has_standing_fault = tracking_fault.has_value();
    history.loss.add_epoch(metrics.cdos.cn0_dbhz, metrics.cdos.duration_s, t_s);
    seen.suspicion = suspicion_of(satellite, assessment);
    seen.has_set = seen.untested == Reason::below_mask;
    const Outcome outcome =
        history.judge.judge({finding}, nullptr, plan().merr_m, metrics.cdos.duration_s, t_s)
            .outcome;
    const bool is_deformed = !outcome.untested && seen.fot >= 1;

    Record& record = out.emplace_back(measurement_record(setup_.signals[signal_].bins, metrics,
                                                         sky_.reported_look(id, t_s), t_s));
    add_correlators(record, setup_, plan().signal, metrics);
    if (satellite.echoes) add_echoes(record, *satellite.echoes, plan().tests_shape, !is_deformed);
    add_outcome(record, outcome, test, history.threat);
    if (!outcome.untested) {
        add_latest_residuals(record, satellite, peers.value_or(Peers()), assessment);
        record.set("hazard_gain", outcome.exposure ? 0.0 : metrics.cdos.fault_share)
            .set("credible", assessment.is_credible);
        if (finding.scores) record.set("evidence", scores_json(*finding.scores));
    }
    if (outcome.change == Change::alert && !is_deformed) {
        out.push_back(alert_record(*tracking_fault, t_s));
        history.fault = {};  // the suspected threat need not be the fault that the tracker saw
    } else if (outcome.cause) {
        out.push_back(withdrawal_record(outcome, id, t_s));
    } else if (outcome.change != Change::none) {
        out.push_back(change_record(outcome.change, id, t_s, test, history.threat));
    }
    if (outcome.change == Change::clear) history.threat.reset();
    if (!history.in_alert() && !history.judge.verdict().withdrawal()) history.fault = {};
}

}  // namespace cdosqm
