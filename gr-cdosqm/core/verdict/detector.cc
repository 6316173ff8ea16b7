#include "core/verdict/detector.h"

#include <stdexcept>

#include "core/track/arrival_clock.h"
#include "core/verdict/carrier_monitor.h"
#include "core/verdict/record_writer.h"

namespace cdosqm {
namespace {

constexpr double kLeastSkyShiftS = 10;  // a satellite moves under 0.1 degree in this time

bool has_risen(int revision, int& seen) {
    return std::exchange(seen, revision) != revision;
}

// The sky goes by the true time, which gaps and drift take away from `t`.
DetectorConfig with_shifted_sky(DetectorConfig config) {
    config.make_sky = [make = config.make_sky, controls = config.controls](const Setup& setup,
                                                                           double from_s) {
        const double shift_s = controls->clock_shift_s;
        SkyTable table = make(setup, from_s + shift_s);
        table.from_s -= shift_s;
        return table;
    };
    return config;
}

class Detector : public Stage {
public:
    explicit Detector(DetectorConfig config)
        : config_(with_shifted_sky(std::move(config))),
          writer_(config_.station, config_.start_utc_us),
          sky_(config_, setup_) {}

    void push(Packet packet, Bytes& out) override {
        if (auto* setup = std::get_if<Setup>(&packet)) return start(*setup);
        follow_controls(out);
        if (auto* selection = std::get_if<Selection>(&packet)) {
            select(*selection, out);
        } else if (auto* record = std::get_if<Record>(&packet)) {
            t_s_ = std::max(t_s_, record->t_s);
            follow_clock(*record);
            sky_.add(*record);
            if (record->type == "heartbeat") {
                catch_up(false, out);
                record->set("alerts", in_alert()).set("withdrawn", withdrawn());
                if (sky_.has_orbits()) record->set("missing", missing());
            }
            writer_.write(*record, setup_, out);
            if (record->type == "lost")
                write(carrier_->signals().at(record->satellite->signal).add_loss(*record), out);
        } else if (auto* fault = std::get_if<TrackingFault>(&packet)) {
            sky_.advance(t_s_ = std::max(t_s_, fault->t_s));
            if (!sky_.is_masked(fault->id, t_s_))
                carrier_->signals().at(fault->id.signal).add(*fault);
        } else if (auto* epoch = std::get_if<MetricEpoch>(&packet)) {
            sky_.advance(t_s_ = std::max(t_s_, epoch->end_s));
            write(carrier_->update(*epoch), out);
            share_alerts();
        }
    }

    void finish(Bytes& out) override {
        if (carrier_) catch_up(true, out);
    }

    void stop() override {
        sky_.wait();
        if (!carrier_) return;
        for (const SignalMonitor& monitor : carrier_->signals()) monitor.wait();
    }

private:
    void start(const Setup& setup) {
        if (setup.smoothing_s == 0)
            throw std::invalid_argument("its input must come from the metric smoother");
        setup_ = setup;
        carrier_.emplace(config_, setup_, sky_);
        const std::lock_guard lock(config_.controls->alerts_mutex);
        for (const StandingAlert& alert : config_.controls->restored_alerts) {
            for (size_t signal = 0; signal < setup.signals.size(); ++signal) {
                if (setup.signals[signal].name == alert.signal)
                    carrier_->signals()[signal].restore(alert);
            }
        }
    }

    void follow_clock(Record& record) {
        if (record.fields.empty() || record.fields.back().first != kOriginField) return;
        const double origin_s = std::get<double>(record.fields.back().second);
        record.fields.pop_back();
        if (!config_.follows_host_clock || !config_.start_utc_us) return;
        writer_.set_start_utc_us(std::llround(origin_s * 1e6));
        const double shift_s = origin_s - *config_.start_utc_us / 1e6;
        if (std::abs(shift_s - config_.controls->clock_shift_s) < kLeastSkyShiftS) return;
        config_.controls->clock_shift_s = shift_s;
        sky_.renew();
    }

    std::vector<StandingAlert> standing_alerts() {
        std::vector<StandingAlert> alerts;
        for (const SignalMonitor& monitor : carrier_->signals()) {
            for (StandingAlert& alert : monitor.standing_alerts())
                alerts.push_back(std::move(alert));
        }
        return alerts;
    }

    void share_alerts() {
        const std::lock_guard lock(config_.controls->alerts_mutex);
        config_.controls->standing_alerts = standing_alerts();
    }

    void follow_controls(Bytes& out) {
        DetectorControls& controls = *config_.controls;
        controls.reached_s = t_s_ + controls.clock_shift_s;
        if (const double mask_deg = controls.mask_deg; mask_deg != sky_.mask_deg()) {
            sky_.set_mask_deg(mask_deg);
            write({settings_event("the elevation mask was changed").set("mask_deg", mask_deg)},
                  out);
        }
        if (has_risen(controls.plan_revision, plan_revision_)) {
            for (SignalMonitor& monitor : carrier_->signals()) monitor.renew_plan();
            write({settings_event("the calibration was changed")}, out);
        }
        if (has_risen(controls.orbits_revision, orbits_revision_)) {
            sky_.renew();
            write({settings_event("the orbits were changed")}, out);
        }
    }

    void select(const Selection& selection, Bytes& out) {
        t_s_ = std::max(t_s_, selection.t_s);
        for (size_t signal = 0; signal < carrier_->signals().size(); ++signal) {
            setup_.signals[signal].prns = selection.prns.at(signal);
            carrier_->signals()[signal].renew_plan();
        }
        sky_.renew();
        write({settings_event("the PRNs were changed")}, out);
    }

    Record settings_event(const char* detail) const {
        return station_event("settings", t_s_, detail);
    }

    // What needs no epoch.
    void catch_up(bool has_ended, Bytes& out) {
        for (SignalMonitor& monitor : carrier_->signals())
            write(monitor.judge_absent(t_s_, has_ended), out);
        write(sky_.find_missing(t_s_, has_ended), out);
    }

    void write(const std::vector<Record>& records, Bytes& out) {
        for (const Record& record : records) writer_.write(record, setup_, out);
    }

    std::string name(SatelliteId id) const {
        return setup_.signals[id.signal].name + "." + std::to_string(id.prn);
    }

    std::vector<std::string> in_alert() {
        std::vector<std::string> names;
        for (const StandingAlert& alert : standing_alerts())
            names.push_back(alert.signal + "." + std::to_string(alert.prn));
        return names;
    }

    std::vector<std::string> withdrawn() {
        std::vector<std::string> names;
        for (int signal = 0; signal < static_cast<int>(setup_.signals.size()); ++signal) {
            for (const int prn : carrier_->signals()[signal].withdrawn_prns())
                names.push_back(name({signal, prn}));
        }
        return names;
    }

    std::vector<std::string> missing() const {
        std::vector<std::string> names;
        for (const SatelliteId id : sky_.missing()) names.push_back(name(id));
        return names;
    }

    DetectorConfig config_;
    RecordWriter writer_;
    Setup setup_;
    double t_s_ = 0;
    int plan_revision_ = config_.controls->plan_revision;
    int orbits_revision_ = config_.controls->orbits_revision;
    Visibility sky_;
    std::optional<CarrierMonitor> carrier_;
};

}  // namespace

std::unique_ptr<Stage> make_detector(DetectorConfig config) {
    return std::make_unique<Detector>(std::move(config));
}

}  // namespace cdosqm
