// All signals of one carrier, which share the station's response.
#pragma once

#include <deque>

#include "core/verdict/signal_monitor.h"

namespace cdosqm {

class CarrierMonitor {
public:
    CarrierMonitor(const DetectorConfig& config, const Setup& setup, const Visibility& sky);

    std::vector<Record> update(const MetricEpoch& epoch);
    std::deque<SignalMonitor>& signals() { return signals_; }

private:
    std::deque<SignalMonitor> signals_;
    Combs combs_;
    StationModel model_;
};

}  // namespace cdosqm
