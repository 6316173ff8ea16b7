#include "core/monitor/detector.h"

#include <stdexcept>

#include "core/monitor/record_writer.h"
#include "core/monitor/signal_monitor.h"

namespace cdosqm {
namespace {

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
            for (const SatelliteMetrics& satellite : epoch->satellites) {
                const int signal = satellite.cdos.id.signal;
                monitors_.try_emplace(signal, config_, setup_, signal, epoch->bandwidth_hz);
            }
            for (auto& [signal, monitor] : monitors_) {
                for (const Record& record : monitor.update(*epoch))
                    writer_.write(record, setup_, out);
            }
        }
    }

private:
    std::vector<std::string> raised_alerts() const {
        std::vector<std::string> names;
        for (const auto& [signal, monitor] : monitors_) {
            for (const int prn : monitor.alerts()) {
                names.push_back(setup_.signals[signal].name + "." + std::to_string(prn));
            }
        }
        return names;
    }

    DetectorConfig config_;
    RecordWriter writer_;
    Setup setup_;
    std::map<int, SignalMonitor> monitors_;
};

}  // namespace

std::unique_ptr<Stage> make_detector(DetectorConfig config) {
    return std::make_unique<Detector>(std::move(config));
}

}  // namespace cdosqm
