#include "core/verdict/detector.h"

#include <deque>
#include <stdexcept>

#include "core/verdict/record_writer.h"
#include "core/verdict/signal_monitor.h"

namespace cdosqm {
namespace {

bool has_risen(int revision, int& seen) {
    return std::exchange(seen, revision) != revision;
}

class Detector : public Stage {
public:
    explicit Detector(DetectorConfig config)
        : config_(std::move(config)),
          writer_(config_.station, config_.start_utc_us),
          sky_(config_, setup_) {}

    void push(Packet packet, Bytes& out) override {
        if (auto* setup = std::get_if<Setup>(&packet)) return start(*setup);
        follow_controls(out);
        if (auto* selection = std::get_if<Selection>(&packet)) {
            select(*selection, out);
        } else if (auto* record = std::get_if<Record>(&packet)) {
            t_s_ = std::max(t_s_, record->t_s);
            sky_.add(*record);
            if (record->type == "heartbeat") {
                catch_up(false, out);
                record->set("alerts", in_alert());
                if (sky_.has_orbits()) record->set("missing", missing());
            }
            writer_.write(*record, setup_, out);
        } else if (auto* fault = std::get_if<TrackingFault>(&packet)) {
            sky_.advance(t_s_ = std::max(t_s_, fault->t_s));
            if (!sky_.is_masked(fault->id, t_s_)) monitors_.at(fault->id.signal).add(*fault);
        } else if (auto* epoch = std::get_if<MetricEpoch>(&packet)) {
            sky_.advance(t_s_ = std::max(t_s_, epoch->end_s));
            for (SignalMonitor& monitor : monitors_) write(monitor.update(*epoch), out);
        }
    }

    void finish(Bytes& out) override {
        if (!monitors_.empty()) catch_up(true, out);
    }

    void stop() override {
        sky_.wait();
        for (const SignalMonitor& monitor : monitors_) monitor.wait();
    }

private:
    void start(const Setup& setup) {
        if (setup.smoothing_s == 0)
            throw std::invalid_argument("its input must come from the metric smoother");
        setup_ = setup;
        for (size_t signal = 0; signal < setup.signals.size(); ++signal)
            monitors_.emplace_back(config_, setup_, signal, sky_);
    }

    void follow_controls(Bytes& out) {
        DetectorControls& controls = *config_.controls;
        controls.reached_s = t_s_;
        if (const double mask_deg = controls.mask_deg; mask_deg != sky_.mask_deg()) {
            sky_.set_mask_deg(mask_deg);
            write({settings_event("the elevation mask was changed").set("mask_deg", mask_deg)},
                  out);
        }
        if (has_risen(controls.plan_revision, plan_revision_)) {
            for (SignalMonitor& monitor : monitors_) monitor.renew_plan();
            write({settings_event("the calibration was changed")}, out);
        }
        if (has_risen(controls.orbits_revision, orbits_revision_)) {
            sky_.renew();
            write({settings_event("the orbits were changed")}, out);
        }
    }

    void select(const Selection& selection, Bytes& out) {
        t_s_ = std::max(t_s_, selection.t_s);
        for (size_t signal = 0; signal < monitors_.size(); ++signal) {
            setup_.signals[signal].prns = selection.prns.at(signal);
            monitors_[signal].renew_plan();
        }
        sky_.renew();
        write({settings_event("the PRNs were changed")}, out);
    }

    Record settings_event(const char* detail) const {
        return station_event("settings", t_s_, detail);
    }

    // What needs no epoch.
    void catch_up(bool has_ended, Bytes& out) {
        for (SignalMonitor& monitor : monitors_)
            write(monitor.raise_tracking_faults(t_s_, has_ended), out);
        write(sky_.find_missing(t_s_, has_ended), out);
    }

    void write(const std::vector<Record>& records, Bytes& out) {
        for (const Record& record : records) writer_.write(record, setup_, out);
    }

    std::string name(SatelliteId id) const {
        return setup_.signals[id.signal].name + "." + std::to_string(id.prn);
    }

    std::vector<std::string> in_alert() const {
        std::vector<std::string> names;
        for (int signal = 0; signal < static_cast<int>(monitors_.size()); ++signal) {
            for (const int prn : monitors_[signal].prns_in_alert())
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
    std::deque<SignalMonitor> monitors_;  // by signal
};

}  // namespace

std::unique_ptr<Stage> make_detector(DetectorConfig config) {
    return std::make_unique<Detector>(std::move(config));
}

}  // namespace cdosqm
