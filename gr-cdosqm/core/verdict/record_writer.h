// Numbers records and writes them as JSON Lines.
#pragma once

#include <string>

#include "core/packets.h"
#include "core/verdict/station_clock.h"

namespace cdosqm {

class RecordWriter {
public:
    RecordWriter(std::string station, const StationClock& clock)
        : station_(std::move(station)), clock_(clock) {}

    void write(const Record& record, const Setup& setup, Bytes& out);

private:
    std::string station_;
    const StationClock& clock_;
    int64_t sequence_ = 0;
};

}  // namespace cdosqm
