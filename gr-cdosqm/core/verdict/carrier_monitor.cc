#include "core/verdict/carrier_monitor.h"

namespace cdosqm {

CarrierMonitor::CarrierMonitor(const DetectorConfig& config, const Setup& setup,
                               const Visibility& sky) {
    for (size_t signal = 0; signal < setup.signals.size(); ++signal)
        signals_.emplace_back(config, setup, signal, sky);
}

std::vector<Record> CarrierMonitor::update(const MetricEpoch& epoch) {
    Shapes satellites, stated;
    std::vector<Comb> combs;
    for (SignalMonitor& signal : signals_) signal.gather(epoch, satellites, stated, combs);
    for (SignalMonitor& signal : signals_) signal.allow_for_crosstalk(combs, epoch.end_s);
    Assessment assessment = model_.assess(satellites, stated, epoch.end_s);
    std::vector<Record> records;
    for (SignalMonitor& signal : signals_) signal.report(assessment, epoch, records);
    return records;
}

}  // namespace cdosqm
