#include "core/verdict/record_writer.h"

#include <cmath>
#include <cstdio>
#include <ctime>
#include <nlohmann/json.hpp>

namespace cdosqm {
namespace {

using Json = nlohmann::ordered_json;

// The library writes NaN and infinity as null.
double rounded(double value, double scale) {
    return std::round(value * scale) / scale + 0.0;
}

struct ToJson {
    Json operator()(std::monostate) const { return nullptr; }
    Json operator()(double value) const { return rounded(value, 1e7); }
    Json operator()(const JsonText& json) const { return Json::parse(json.text); }
    Json operator()(const std::vector<double>& values) const {
        Json array = Json::array();
        for (const double value : values) array.push_back(rounded(value, 1e5));
        return array;
    }
    template <typename T>
    Json operator()(const T& value) const {
        return value;
    }
};

std::string utc_text(int64_t utc_us) {
    const std::time_t seconds = utc_us / 1000000;
    std::tm parts;
    gmtime_r(&seconds, &parts);
    char text[64];
    const size_t length = std::strftime(text, sizeof text, "%FT%T", &parts);
    std::snprintf(text + length, sizeof text - length, ".%06dZ",
                  static_cast<int>(utc_us % 1000000));
    return text;
}

}  // namespace

void RecordWriter::write(const Record& record, const Setup& setup, Bytes& out) {
    Json json{{"v", 1},
              {"type", record.type},
              {"seq", sequence_++},
              {"station", station_},
              {"t", rounded(record.t_s, 1e7)}};
    if (const auto start_us = clock_.start_us())
        json["utc"] = utc_text(*start_us + std::llround(record.t_s * 1e6));
    if (clock_.is_gnss()) json["utc_source"] = "gnss";
    if (record.satellite) {
        json["signal"] = setup.signals[record.satellite->signal].name;
        json["prn"] = record.satellite->prn;
    }
    for (const auto& [name, value] : record.fields) json[name] = std::visit(ToJson{}, value);
    const std::string line = json.dump(-1, ' ', true, Json::error_handler_t::replace) + "\n";
    out.insert(out.end(), line.begin(), line.end());
}

}  // namespace cdosqm
