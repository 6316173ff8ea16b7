// Acquisition and tracking as a block.
#pragma once

#include <gnuradio/cdosqm/tracker.h>

#include "blocks/gap_tags.h"
#include "blocks/packet_block.h"
#include "core/track/arrival_clock.h"
#include "core/track/receiver.h"

namespace cdosqm {

class TrackerBlock : public gr::cdosqm::tracker, public PacketBlock {
public:
    // Unsigned samples have their zero at mid-scale.
    TrackerBlock(const TrackerConfig& config, bool is_unsigned);

    void set_prns(const std::vector<int>& prns) override;
    // Any thread may call it.
    void set_codes(Receiver::Codes codes);
    int64_t samples_done() const override { return samples_done_; }
    SearchProgress search_progress() const;
    // For tests that compress a long run: replaces the source of Unix time. Call before the start.
    void set_host_clock(std::function<double()> clock_s) { host_clock_s_ = std::move(clock_s); }

private:
    int process(const uint8_t* items, int count, Bytes& out) override;
    void flush(Bytes& out) override;
    void restart(bool had_ended) override;
    // Makes the receiver if there is none, and passes on any new choice of codes.
    Receiver& receiver();
    void skip(std::optional<int64_t> missing, Packets& packets);
    const uint8_t* as_signed(const uint8_t* items, int count);
    void send(Packets& packets, Bytes& out);

    const TrackerConfig stated_;
    const bool is_unsigned_;
    std::mutex codes_mutex_;
    std::optional<Receiver::Codes> codes_;
    bool are_codes_new_ = false;

    std::optional<Receiver> receiver_;
    bool is_rerun_ = false, is_resuming_ = false, has_searched_sky_ = false;
    GapTags gap_tags_;
    std::function<double()> host_clock_s_;
    ArrivalClock clock_;
    std::optional<double> sent_origin_s_;
    std::atomic<int64_t> samples_done_ = 0;
    mutable std::mutex progress_mutex_;
    SearchProgress search_progress_;
    Bytes signed_;
};

}  // namespace cdosqm
