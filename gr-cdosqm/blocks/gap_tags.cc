#include "blocks/gap_tags.h"

#include <cmath>

#include "blocks/radio_block.h"
#include "core/track/receiver.h"

namespace cdosqm {

// gr-uhd tags the time, rate and frequency at the start, on a retune and after an overflow.
// gr-soapy does likewise, but for a HackRF it has no time.
std::optional<GapTags::Gap> GapTags::read(uint64_t offset, const std::vector<gr::tag_t>& tags) {
    constexpr double kLongestS = 1e7;  // a longer gap is a clock being set
    std::optional<Time> time;
    std::optional<double> outage_s;
    bool restarted = false;
    for (const gr::tag_t& tag : tags) {
        if (tag.offset != offset || !pmt::is_symbol(tag.key)) continue;
        const std::string name = pmt::symbol_to_string(tag.key);
        if (name == kOutageTag && pmt::is_real(tag.value)) outage_s = pmt::to_double(tag.value);
        restarted |= name == "rx_time" || name == "rx_rate" || name == "rx_freq";
        if (name != "rx_time" || !pmt::is_tuple(tag.value) || pmt::length(tag.value) != 2) continue;
        const auto seconds = pmt::tuple_ref(tag.value, 0), fraction = pmt::tuple_ref(tag.value, 1);
        if ((pmt::is_uint64(seconds) || (pmt::is_integer(seconds) && pmt::to_long(seconds) >= 0)) &&
            pmt::is_real(fraction)) {
            time = {offset, pmt::to_uint64(seconds), pmt::to_double(fraction)};
        }
    }
    if (!restarted && !outage_s) return {};
    const auto before = std::exchange(last_time_, time);
    if (offset == 0) return {};
    // An outage is timed by the host's clock. That is good enough for the records' `t`, but not for
    // tracking to coast through, so its length counts only if it is too long to coast.
    if (outage_s && *outage_s > Receiver::kLongestCoastS && *outage_s < kLongestS)
        return Gap{std::ceil(*outage_s * rate_hz_)};
    if (outage_s || !time || !before) return Gap{};
    const double elapsed_s = static_cast<int64_t>(time->seconds - before->seconds) +
                             (time->fraction_s - before->fraction_s);
    const double missing = std::round(elapsed_s * rate_hz_ - (offset - before->offset));
    if (missing == 0) return {};
    return missing > 0 && missing < kLongestS * rate_hz_ ? Gap{missing} : Gap{};
}

}  // namespace cdosqm
