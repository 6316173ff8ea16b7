// Records as PMT messages.
#pragma once

#include <pmt/pmt.h>

#include <nlohmann/json.hpp>

namespace cdosqm {

// A dictionary with the record's fields. Symbols are never freed, so `utc`, the one text that is
// new in every record, becomes whole and fractional seconds, as in `rx_time`.
pmt::pmt_t as_message(const nlohmann::ordered_json& record);

// A block that is told of the end of the flowgraph may drop the messages that it has not yet taken.
void await_delivery(pmt::pmt_t subscribers);

}  // namespace cdosqm
