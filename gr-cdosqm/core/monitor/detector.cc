#include "core/monitor/detector.h"

#include <cmath>
#include <map>
#include <stdexcept>

#include "core/monitor/alert_state.h"
#include "core/monitor/jury.h"
#include "core/monitor/record_writer.h"

namespace cdosqm {
namespace {

// The measured bandwidth is good to about a tenth.
constexpr double kLeastBandwidthShare = 0.85;

std::vector<WindowKind> tested_windows(const SignalPlan& plan) {
    if (plan.fast_test) return {kFast, kSmoothed};
    return {kSmoothed};
}

Suspect make_suspect(const SignalPlan& plan, const SatelliteMetrics& satellite,
                     const std::optional<Nominal>& nominal) {
    Suspect suspect;
    suspect.has_nominal = nominal.has_value();
    for (const WindowKind kind : tested_windows(plan)) {
        const Window& window = satellite.windows[kind];
        const double improvement = plan.smoothing_improvement;
        const double inflation = std::max(1.0, window.averaged_s / (improvement * improvement));
        auto& views = suspect.windows.emplace_back();
        for (int view = 0; view < kViews; ++view) {
            const Estimate& estimate = window.views[view];
            auto& [residual, covariance] = views[view];
            residual = as_vector(estimate.values);
            if (nominal) residual -= nominal->metrics;
            covariance =
                inflation * as_square(estimate.covariance, residual.size()) + plan.allowance;
            covariance.diagonal() += as_vector(window.bias).cwiseAbs2();
        }
    }
    return suspect;
}

bool has_samples(const SatelliteMetrics& satellite) {
    const Estimate& latest = satellite.windows[kLatest].views[kCodeView];
    return as_square(latest.covariance, latest.values.size()).diagonal().minCoeff() <
           kUnknownVariance;
}

std::vector<double> reported(const std::vector<double>& by_bin, const Bins& bins) {
    const auto first = by_bin.begin() + bins.first_reported;
    return {first, first + bins.reported};
}

class Detector : public Stage {
public:
    explicit Detector(DetectorConfig config)
        : config_(std::move(config)), writer_(config_.station, config_.start_utc_us) {}

    void push(Packet packet, Bytes& out) override {
        if (auto* setup = std::get_if<Setup>(&packet)) {
            if (setup->smoothing_s == 0) {
                throw std::invalid_argument("its input must come from the metric smoother");
            }
            setup_ = *setup;
        } else if (auto* record = std::get_if<Record>(&packet)) {
            if (record->type == "heartbeat") record->set("alerts", raised_alerts());
            writer_.write(*record, setup_, out);
        } else if (auto* epoch = std::get_if<MetricEpoch>(&packet)) {
            for (size_t signal = 0; signal < setup_.signals.size(); ++signal) {
                monitor(*epoch, signal, out);
            }
        }
    }

private:
    struct SatelliteState {
        AlertState alert;
        UsualFot usual;
    };

    std::vector<std::string> raised_alerts() const {
        std::vector<std::string> names;
        for (const auto& [id, state] : states_) {
            if (!state.alert.raised()) continue;
            names.push_back(setup_.signals[id.signal].name + "." + std::to_string(id.prn));
        }
        return names;
    }

    void monitor(const MetricEpoch& epoch, int signal, Bytes& out) {
        std::vector<const SatelliteMetrics*> satellites;
        for (const auto& satellite : epoch.satellites) {
            if (satellite.cdos.id.signal == signal) satellites.push_back(&satellite);
        }
        if (satellites.empty()) return;
        if (!plans_.count(signal))
            plans_[signal] = config_.plan(setup_, signal, epoch.bandwidth_hz);
        const SignalPlan& plan = plans_[signal];

        std::vector<Suspect> suspects;
        for (const SatelliteMetrics* satellite : satellites) {
            if (!has_samples(*satellite)) continue;
            const SatelliteId id = satellite->cdos.id;
            std::optional<Nominal> nominal;
            if (config_.nominal) {
                nominal = config_.nominal(signal, id.prn, epoch.end_s, satellite->cdos.cn0_dbhz);
            }
            suspects.push_back(make_suspect(plan, *satellite, nominal));
            suspects.back().may_serve =
                !states_[id].alert.raised() && !plan.unlike_prns.count(id.prn);
        }
        std::vector<Finding> findings = judge(plan.rule, suspects);

        auto next = findings.begin();
        for (const SatelliteMetrics* satellite : satellites) {
            Finding finding;
            finding.unmonitored = "the signal is too weak, or no sample fell in its bins";
            if (has_samples(*satellite)) finding = std::move(*next++);
            report(epoch, *satellite, plan, finding, out);
        }
    }

    void report(const MetricEpoch& epoch, const SatelliteMetrics& satellite, const SignalPlan& plan,
                Finding& finding, Bytes& out) {
        const SatelliteCdos& cdos = satellite.cdos;
        SatelliteState& state = states_[cdos.id];
        const double fot = finding.score.fot;
        if (finding.unmonitored.empty() && !std::isfinite(fot)) {
            finding.unmonitored = "the test could not be computed";
        }
        if (finding.unmonitored.empty() && plan.unlike_prns.count(cdos.id.prn) &&
            state.usual.explains(fot) && !state.alert.raised()) {
            state.usual.add(fot, cdos.duration_s);
            if (fot >= 1) {
                finding.unmonitored =
                    "its shape is unlike the others', as this kind of payload's may be by design: "
                    "calibrate the station";
            }
        }
        const bool monitored = finding.unmonitored.empty();
        const bool changed = monitored && state.alert.update(fot, cdos.duration_s);
        const bool raised = state.alert.raised();
        const std::string exposure = why_unprotected(epoch, plan, finding);

        const Bins& bins = setup_.signals[cdos.id.signal].bins;
        Record record{"epoch", epoch.end_s, cdos.id, {}};
        record.set("cn0_dbhz", std::round(cdos.cn0_dbhz * 100) / 100)
            .set("doppler_hz", std::round(cdos.doppler_hz * 100) / 100)
            .set("integration_s", std::round(cdos.duration_s * 1e3) / 1e3)
            .set("cdo", reported(satellite.rising, bins))
            .set("cdo_sigma", reported(satellite.rising_sigma, bins))
            .set("cdo_falling", reported(satellite.falling, bins))
            .set("fot", monitored ? Value(fot) : Value())
            .set("state", raised      ? "alert"
                          : monitored ? "nominal"
                                      : "unmonitored");
        if (!monitored) record.set("reason", finding.unmonitored);
        record.set("protected", exposure.empty());
        if (!exposure.empty()) record.set("unprotected_reason", exposure);
        if (monitored) record.set("fom", finding.fom);
        writer_.write(record, setup_, out);

        if (!changed) return;
        Record change{raised ? "alert" : "clear", epoch.end_s, cdos.id, {}};
        change.set("fot", fot)
            .set("metric", finding.score.metric)
            .set("edges", finding.view == kCodeView ? "code" : "sent")
            .set("window", tested_windows(plan)[finding.window] == kFast ? "fast" : "smoothed");
        writer_.write(change, setup_, out);
    }

    static std::string why_unprotected(const MetricEpoch& epoch, const SignalPlan& plan,
                                       const Finding& finding) {
        if (!finding.unmonitored.empty()) return "unmonitored";
        if (!plan.never_protected.empty()) return plan.never_protected;
        if (finding.station_changed) return "the station has left its nominal shape";
        if (epoch.bandwidth_hz < kLeastBandwidthShare * plan.bandwidth_hz) {
            return "the measured bandwidth is less than the one assessed";
        }
        if (finding.by_peers && finding.fom == 0) return "too few other satellites to compare with";
        if (!(finding.fom >= 1)) return "too little C/N0, bandwidth or averaging";
        return {};
    }

    DetectorConfig config_;
    RecordWriter writer_;
    Setup setup_;
    std::map<int, SignalPlan> plans_;
    std::map<SatelliteId, SatelliteState> states_;
};

}  // namespace

std::unique_ptr<Stage> make_detector(DetectorConfig config) {
    return std::make_unique<Detector>(std::move(config));
}

}  // namespace cdosqm
