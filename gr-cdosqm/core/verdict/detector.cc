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

void set_fields(Record& record, const Located::Fields& fields) {
    for (const auto& [name, json] : fields) record.set(name, JsonText{json});
}

bool is_untimed_gap(const Record& record) {
    return record.type == "gap" &&
           std::holds_alternative<std::monostate>(record.fields.front().second);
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
          clock_(config_.start_utc_us),
          writer_(config_.station, clock_),
          sky_(config_, setup_) {
        config_.controls->clock_shift_s = 0;
    }

    void push(Packet packet, Bytes& out) override {
        if (auto* setup = std::get_if<Setup>(&packet)) return start(*setup);
        follow_controls(out);
        if (auto* selection = std::get_if<Selection>(&packet)) {
            select(*selection, out);
        } else if (auto* record = std::get_if<Record>(&packet)) {
            t_s_ = std::max(t_s_, record->t_s);
            follow_clock(*record);
            if (record->type == kOriginRecord) return;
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
        } else if (auto* states = std::get_if<States>(&packet)) {
            locate(*states, out);
        } else if (auto* epoch = std::get_if<MetricEpoch>(&packet)) {
            sky_.advance(t_s_ = std::max(t_s_, epoch->end_s));
            for (SatelliteMetrics& one : epoch->satellites) {
                const auto* located = find_located(one.cdos.id);
                one.cdos.polarity *= located && located_s_ == epoch->end_s ? located->polarity : 0;
                polarities_[one.cdos.id] = one.cdos.polarity;
            }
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

    void follow_clock(const Record& record) {
        clock_.advance(t_s_);
        if (is_untimed_gap(record)) clock_.lose_samples(), ++untimed_gaps_;
        if (record.type == kOriginRecord && config_.follows_host_clock && config_.start_utc_us)
            clock_.follow_host(std::llround(1e6 * std::get<double>(record.fields[0].second)));
        shift_sky();
    }

    void shift_sky() {
        if (std::abs(clock_.shift_s() - config_.controls->clock_shift_s) < kLeastSkyShiftS) return;
        config_.controls->clock_shift_s = clock_.shift_s();
        sky_.renew();
    }

    void locate(const States& states, Bytes& out) {
        Situation situation{{}, in_alert(), untimed_gaps_};
        for (std::string& name : withdrawn()) situation.doubted.push_back(std::move(name));
        if (const auto start_us = clock_.start_us())
            situation.unix_s = *start_us / 1e6 + states.end_s;
        Located now = config_.locate ? config_.locate(setup_, states, situation) : Located{};
        for (const SatelliteState& state : states.satellites) {
            int& polarity = now.satellites[{state.id.signal, state.id.prn}].polarity;
            if (state.polarity) polarity = state.polarity;
        }
        if (now.start_utc_us) clock_.fix(*now.start_utc_us, states.end_s);
        shift_sky();
        if (now.is_sky_new) sky_.replace();
        located_s_ = states.end_s;
        for (auto& [id, satellite] : now.satellites) located_[id] = std::move(satellite);
        for (const auto& [type, id, fields] : now.records) {
            Record record{type, states.end_s, {}, {}};
            if (id) record.satellite = {id->first, id->second};
            set_fields(record, fields);
            writer_.write(record, setup_, out);
        }
    }

    const Located::Satellite* find_located(SatelliteId id) const {
        const auto found = located_.find({id.signal, id.prn});
        return found == located_.end() ? nullptr : &found->second;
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

    // Writes the records that are due even without an epoch.
    void catch_up(bool has_ended, Bytes& out) {
        for (SignalMonitor& monitor : carrier_->signals())
            write(monitor.judge_absent(t_s_, has_ended), out);
        write(sky_.find_missing(t_s_, has_ended), out);
    }

    void write(std::vector<Record> records, Bytes& out) {
        for (Record& record : records) {
            const auto* located = record.satellite ? find_located(*record.satellite) : nullptr;
            if (located && record.type == "alert") set_fields(record, located->of_alert);
            if (located && record.type == "epoch" && record.t_s == located_s_) {
                set_fields(record, located->of_epoch);
                if (const int64_t polarity = polarities_[*record.satellite])
                    record.set("polarity", polarity);
            }
            writer_.write(record, setup_, out);
        }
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
    StationClock clock_;
    RecordWriter writer_;
    Setup setup_;
    double t_s_ = 0;
    int plan_revision_ = config_.controls->plan_revision;
    int orbits_revision_ = config_.controls->orbits_revision;
    Visibility sky_;
    std::map<Located::Id, Located::Satellite> located_;  // as each was last seen
    double located_s_ = NAN;
    int untimed_gaps_ = 0;
    std::map<SatelliteId, int> polarities_;  // of the last epoch
    std::optional<CarrierMonitor> carrier_;
};

}  // namespace

std::unique_ptr<Stage> make_detector(DetectorConfig config) {
    return std::make_unique<Detector>(std::move(config));
}

}  // namespace cdosqm
