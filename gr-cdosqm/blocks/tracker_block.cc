#include "blocks/tracker_block.h"

#include <cmath>

namespace cdosqm {
namespace {

constexpr double kLongestGapS = 1e7;  // a longer one is a clock being set
// Taking samples in small pieces keeps them in the cache between the copy and their use.
constexpr int kMostBytes = 1 << 19;

bool is_named(const gr::tag_t& tag, const char* name) {
    return pmt::is_symbol(tag.key) && pmt::symbol_to_string(tag.key) == name;
}

}  // namespace

int TrackerBlock::process(const uint8_t* items, int count, Bytes& out) {
    const uint64_t first = nitems_read(0);
    count = std::min(count, kMostBytes / sample_bytes(receiver_.config().sample_type));
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, first, first + count);
    Packets packets;
    read_tags(first, tags, packets);
    for (const gr::tag_t& tag : tags) {
        if (tag.offset > first) count = std::min<uint64_t>(count, tag.offset - first);
    }
    receiver_.push(items, count, packets);
    for (const Packet& packet : packets) encode(packet, out);
    samples_done_ += count;
    return count;
}

// gr-uhd tags the time, rate and frequency at the start, on a retune and after an overflow.
// gr-soapy does likewise, but for a HackRF it has no time.
void TrackerBlock::read_tags(uint64_t offset, const std::vector<gr::tag_t>& tags,
                             Packets& packets) {
    std::optional<TimeTag> time;
    bool restarted = false;
    for (const gr::tag_t& tag : tags) {
        if (tag.offset != offset) continue;
        restarted |=
            is_named(tag, "rx_time") || is_named(tag, "rx_rate") || is_named(tag, "rx_freq");
        if (!is_named(tag, "rx_time") || !pmt::is_tuple(tag.value) || pmt::length(tag.value) != 2)
            continue;
        const auto seconds = pmt::tuple_ref(tag.value, 0), fraction = pmt::tuple_ref(tag.value, 1);
        if ((pmt::is_uint64(seconds) || (pmt::is_integer(seconds) && pmt::to_long(seconds) >= 0)) &&
            pmt::is_real(fraction)) {
            time = {offset, pmt::to_uint64(seconds), pmt::to_double(fraction)};
        }
    }
    if (!restarted) return;
    const auto before = std::exchange(last_time_, time);
    if (offset == 0) return;
    if (!time || !before) return receiver_.skip({}, packets);
    const double rate_hz = receiver_.config().rate_hz;
    const double elapsed_s = static_cast<int64_t>(time->seconds - before->seconds) +
                             (time->fraction_s - before->fraction_s);
    const double missing = std::round(elapsed_s * rate_hz - (offset - before->offset));
    if (missing == 0) return;
    const bool is_plausible = missing > 0 && missing < kLongestGapS * rate_hz;
    receiver_.skip(is_plausible ? std::optional<int64_t>(missing) : std::nullopt, packets);
}

void TrackerBlock::flush(Bytes& out) {
    Packets packets;
    receiver_.finish(packets);
    for (const Packet& packet : packets) encode(packet, out);
}

}  // namespace cdosqm
