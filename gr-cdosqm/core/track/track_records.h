// The records that say which satellites are in track.
#pragma once

#include <cmath>

#include "core/baseband/config.h"

namespace cdosqm {

inline Record acquired_record(SatelliteId id, double t_s, double doppler_hz, double code_offset_ms,
                              double cn0_hz) {
    return Record{"acquired", t_s, id, {}}
        .set("doppler_hz", doppler_hz)
        .set("code_offset_ms", code_offset_ms)
        .set("cn0_dbhz", 10 * std::log10(cn0_hz));
}

inline Record lost_record(SatelliteId id, double t_s, Reason reason) {
    Record record{"lost", t_s, id, {}};
    return explain(record, "reason", reason);
}

inline std::string satellite_name(const TrackerConfig& config, SatelliteId id) {
    return config.signals[id.signal].name + "." + std::to_string(id.prn);
}

inline Record heartbeat_record(const TrackerConfig& config, double t_s, double load,
                               const std::vector<std::string>& satellites, double bandwidth_hz,
                               int64_t notches) {
    std::vector<std::string> signals;
    for (const SignalConfig& signal : config.signals) {
        if (!signal.codes.empty()) signals.push_back(signal.name);
    }
    load = std::round(load * 1e3) / 1e3;
    return Record{"heartbeat", t_s, {}, {}}
        .set("load", config.live ? Value(load) : Value())
        .set("headroom", config.live ? Value(1 - load) : Value())
        .set("signals", signals)
        .set("tracked", static_cast<int64_t>(satellites.size()))
        .set("satellites", satellites)
        .set("bandwidth_hz", bandwidth_hz)
        .set("notches", notches);
}

}  // namespace cdosqm
