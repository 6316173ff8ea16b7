// Numbers records and writes them as JSON Lines.
#pragma once

#include <optional>
#include <string>

#include "core/packets.h"

namespace cdosqm {

class RecordWriter {
public:
    RecordWriter(std::string station, std::optional<int64_t> start_utc_us)
        : station_(std::move(station)), start_utc_us_(start_utc_us) {}

    void set_start_utc_us(int64_t start_utc_us) { start_utc_us_ = start_utc_us; }
    void write(const Record& record, const Setup& setup, Bytes& out);

private:
    std::string station_;
    std::optional<int64_t> start_utc_us_;  // since 1970
    int64_t sequence_ = 0;
};

}  // namespace cdosqm
