// One record of the monitor's output, before it is numbered and written as JSON.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace cdosqm {

struct SatelliteId {
    int signal = 0;  // index into Setup::signals
    int prn = 0;

    bool operator<(const SatelliteId& other) const {
        return std::pair(signal, prn) < std::pair(other.signal, other.prn);
    }
    bool operator==(const SatelliteId& other) const {
        return signal == other.signal && prn == other.prn;
    }
};

// A value that is JSON already.
struct JsonText {
    std::string text;
};

// NaN is written as null.
using Value = std::variant<std::monostate, bool, int64_t, double, std::string, std::vector<double>,
                           std::vector<std::string>, JsonText>;

struct Record {
    std::string type;
    double t_s = 0;
    std::optional<SatelliteId> satellite;
    std::vector<std::pair<std::string, Value>> fields;

    Record& set(std::string name, Value value);
    // Without this, a string literal would become a bool.
    Record& set(std::string name, const char* text) {
        return set(std::move(name), Value(std::string(text)));
    }

    // Of a field that holds text; or empty.
    std::string text(const std::string& name) const {
        for (const auto& [key, value] : fields) {
            if (const auto* text = std::get_if<std::string>(&value); text && key == name)
                return *text;
        }
        return {};
    }
};

// Something that happened to the station, and is no satellite's fault.
inline Record station_event(const char* event, double t_s, std::string detail) {
    return Record{"station", t_s, {}, {}}.set("event", event).set("detail", std::move(detail));
}

}  // namespace cdosqm
