#include "core/verdict/carrier_monitor.h"

#include <algorithm>

namespace cdosqm {

CarrierMonitor::CarrierMonitor(const DetectorConfig& config, const Setup& setup,
                               const Visibility& sky)
    : combs_(std::max(setup.fast_s, setup.integration_s)) {
    for (size_t signal = 0; signal < setup.signals.size(); ++signal)
        signals_.emplace_back(config, setup, signal, sky);
}

std::vector<Record> CarrierMonitor::update(const MetricEpoch& epoch) {
    Shapes satellites, stated;
    combs_.begin_epoch(epoch.end_s);
    for (SignalMonitor& signal : signals_) signal.gather(epoch, satellites, stated, combs_);
    for (SignalMonitor& signal : signals_) signal.allow_for_crosstalk(combs_);
    Assessment assessment = model_.assess(satellites, stated, epoch.end_s);
    std::vector<Record> records;
    for (SignalMonitor& signal : signals_) signal.report(assessment, epoch, records);
    return records;
}

}  // namespace cdosqm
