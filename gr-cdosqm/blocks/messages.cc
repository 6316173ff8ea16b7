#include "blocks/messages.h"

#include <gnuradio/basic_block.h>
#include <gnuradio/block_registry.h>

#include <algorithm>
#include <cmath>
#include <ctime>
#include <thread>

namespace cdosqm {
namespace {

using Json = nlohmann::ordered_json;

constexpr size_t kLongestSymbolBytes = 1023;  // a longer one cannot be deserialised
// A subscriber that takes nothing for so long has stopped, or has no handler.
constexpr std::chrono::milliseconds kLongestStall(2000), kPollInterval(2);

pmt::pmt_t as_time(const std::string& utc) {
    std::tm parts{};
    const char* fraction = strptime(utc.c_str(), "%FT%T.", &parts);
    return pmt::make_tuple(pmt::from_uint64(timegm(&parts)),
                           pmt::from_double(std::stoi(fraction) / 1e6));
}

pmt::pmt_t as_text(const std::string& text) {
    if (text.size() <= kLongestSymbolBytes) return pmt::intern(text);
    return pmt::init_u8vector(text.size(), reinterpret_cast<const uint8_t*>(text.data()));
}

pmt::pmt_t as_list(const Json& list) {
    const auto is_number = [](const Json& one) { return one.is_number() || one.is_null(); };
    if (!list.empty() && std::all_of(list.begin(), list.end(), is_number)) {
        std::vector<double> values;
        for (const Json& one : list) values.push_back(one.is_null() ? NAN : one.get<double>());
        return pmt::init_f64vector(values.size(), values);
    }
    const pmt::pmt_t vector = pmt::make_vector(list.size(), pmt::PMT_NIL);
    for (size_t k = 0; k < list.size(); ++k) pmt::vector_set(vector, k, as_message(list[k]));
    return vector;
}

}  // namespace

pmt::pmt_t as_message(const Json& record) {
    if (record.is_boolean()) return pmt::from_bool(record.get<bool>());
    if (record.is_number_integer()) return pmt::from_long(record.get<long>());
    if (record.is_number()) return pmt::from_double(record.get<double>());
    if (record.is_string()) return as_text(record.get<std::string>());
    if (record.is_array()) return as_list(record);
    if (record.is_null()) return pmt::PMT_NIL;
    pmt::pmt_t fields = pmt::make_dict();
    // Each goes to the front, and Message Debug should print the type first.
    for (auto field = record.rbegin(); field != record.rend(); ++field) {
        const pmt::pmt_t value =
            field.key() == "utc" ? as_time(field->get<std::string>()) : as_message(*field);
        fields = pmt::dict_add(fields, pmt::intern(field.key()), value);
    }
    return fields;
}

void await_delivery(pmt::pmt_t subscribers) {
    for (; pmt::is_pair(subscribers); subscribers = pmt::cdr(subscribers)) {
        const auto block = global_block_registry.block_lookup(pmt::caar(subscribers));
        const pmt::pmt_t port = pmt::cdar(subscribers);
        auto stalled = std::chrono::milliseconds::zero();
        for (size_t left = block->nmsgs(port); left > 0 && stalled < kLongestStall;) {
            std::this_thread::sleep_for(kPollInterval);
            const size_t before = std::exchange(left, block->nmsgs(port));
            stalled = left < before ? stalled.zero() : stalled + kPollInterval;
        }
    }
}

}  // namespace cdosqm
