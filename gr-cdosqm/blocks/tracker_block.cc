#include "blocks/tracker_block.h"

#include <gnuradio/fft/fft.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "core/dsp/fft.h"

namespace cdosqm {
namespace {

// The most input for one call of process(). Less means more copying, since the receiver copies the
// samples that each call leaves unused. More would hold up the source.
constexpr int kMostBytesAtOnce = 1 << 22;

bool is_named(const gr::tag_t& tag, const char* name) {
    return pmt::is_symbol(tag.key) && pmt::symbol_to_string(tag.key) == name;
}

bool says_nothing_found(const Packet& packet) {
    const auto* record = std::get_if<Record>(&packet);
    return record && record->type == "station" && record->text("event") == kNothingFound;
}

double unix_time_s() {
    return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch())
        .count();
}

}  // namespace

TrackerBlock::TrackerBlock(const TrackerConfig& config, bool is_unsigned)
    : gr::block("cdosqm_tracker", one_stream(sample_bytes(config.sample_type)), one_stream()),
      stated_(config),
      is_unsigned_(is_unsigned),
      gap_tags_(config.rate_hz),
      host_clock_s_(unix_time_s) {
    share_fft_planner(gr::fft::planner::mutex());
}

void TrackerBlock::set_prns(const std::vector<int>& prns) {
    Receiver::Codes codes;
    std::set<int> unknown(prns.begin(), prns.end());
    for (const SignalConfig& signal : stated_.signals) {
        auto& own = codes.emplace_back();
        for (const CodeConfig& code : signal.codes) {
            if (prns.empty() || std::count(prns.begin(), prns.end(), code.prn)) own.push_back(code);
            unknown.erase(code.prn);
        }
    }
    if (!unknown.empty()) {
        throw std::invalid_argument("the plan has no PRN " + std::to_string(*unknown.begin()) +
                                    ": make it with that --prn");
    }
    set_codes(std::move(codes));
}

void TrackerBlock::set_codes(Receiver::Codes codes) {
    const std::lock_guard lock(codes_mutex_);
    codes_ = std::move(codes);
    are_codes_new_ = true;
}

SearchProgress TrackerBlock::search_progress() const {
    const std::lock_guard lock(progress_mutex_);
    return search_progress_;
}

Receiver& TrackerBlock::receiver() {
    const std::lock_guard lock(codes_mutex_);
    if (!receiver_) {
        TrackerConfig config = stated_;
        for (size_t k = 0; codes_ && k < codes_->size(); ++k)
            config.signals[k].codes = (*codes_)[k];
        receiver_.emplace(std::move(config), [this](SearchProgress progress) {
            const std::lock_guard lock(progress_mutex_);
            has_searched_sky_ |= !progress.share;
            search_progress_ = std::move(progress);
        });
    } else if (are_codes_new_) {
        receiver_->select(*codes_);
    }
    are_codes_new_ = false;
    return *receiver_;
}

void TrackerBlock::restart(bool had_ended) {
    gap_tags_.forget_time();
    is_resuming_ = !had_ended && receiver_;
    if (!had_ended) return;
    is_rerun_ = true;
    receiver_.reset();
    clock_ = {};
    sent_origin_s_.reset();
    samples_done_ = 0;
    has_searched_sky_ = false;
}

int TrackerBlock::process(const uint8_t* items, int count, Bytes& out) {
    const uint64_t first = nitems_read(0);
    const double arrived_s = host_clock_s_(), waiting_s = count / stated_.rate_hz;
    count = std::min(count, kMostBytesAtOnce / sample_bytes(stated_.sample_type));
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, first, first + count);
    Packets packets;
    if (std::exchange(is_resuming_, false)) {
        const auto is_rewound = [](const gr::tag_t& tag) {
            return tag.offset == 0 && is_named(tag, "rx_time") &&
                   pmt::equal(tag.value, pmt::make_tuple(pmt::from_uint64(0), pmt::from_double(0)));
        };
        if (std::any_of(tags.begin(), tags.end(), is_rewound)) {
            restart(true);
        } else {
            skip({}, packets);
        }
    }
    if (const auto gap = gap_tags_.read(first, tags)) skip(gap->missing, packets);
    for (const gr::tag_t& tag : tags) {
        if (tag.offset > first) count = std::min<uint64_t>(count, tag.offset - first);
    }
    if (stated_.live) clock_.observe(receiver().end_s() + waiting_s, arrived_s);
    receiver().push(is_unsigned_ ? as_signed(items, count) : items, count, packets);
    send(packets, out);
    samples_done_ += count;
    return count;
}

void TrackerBlock::skip(std::optional<int64_t> missing, Packets& packets) {
    clock_.restart(receiver().end_s());
    receiver().skip(missing, packets);
}

const uint8_t* TrackerBlock::as_signed(const uint8_t* items, int count) {
    signed_.assign(items, items + count * sample_bytes(stated_.sample_type));
    flip_signs(stated_.sample_type, signed_);
    return signed_.data();
}

void TrackerBlock::send(Packets& packets, Bytes& out) {
    for (Packet& packet : packets) {
        const auto* record = std::get_if<Record>(&packet);
        const auto* tick = std::get_if<Tick>(&packet);
        const double t_s = record ? record->t_s : tick ? tick->end_s : NAN;
        const auto origin_s = std::isnan(t_s) ? std::nullopt : clock_.origin_s(t_s);
        if (origin_s && origin_s != std::exchange(sent_origin_s_, origin_s))
            encode(Record{kOriginRecord, t_s, {}, {}}.set("unix_s", *origin_s), out);
        encode(packet, out);
        // Log it too: a flowgraph that only plots CDOs shows no records.
        if (says_nothing_found(packet)) d_logger->warn("{}", record->text("detail"));
    }
}

void TrackerBlock::flush(Bytes& out) {
    if (is_rerun_ && samples_done_ == 0 && has_input_ended(*this)) {
        throw std::invalid_argument(
            "the flowgraph was run again, but its source is still at the end: rewind it, or make a "
            "new one");
    }
    Packets packets;
    if (std::exchange(is_resuming_, false)) receiver().skip({}, packets);
    receiver().finish(packets);
    // "Nothing found" blames the settings, so drop it if the source failed before the search ended.
    if (samples_done_ == 0 || (stated_.live && !has_searched_sky_))
        packets.erase(std::remove_if(packets.begin(), packets.end(), says_nothing_found),
                      packets.end());
    packets.emplace_back(End{});
    send(packets, out);
}

}  // namespace cdosqm
