// Acquisition and tracking as a block.
#pragma once

#include "blocks/packet_block.h"
#include "core/track/receiver.h"

namespace cdosqm {

class TrackerBlock : public PacketBlock {
public:
    explicit TrackerBlock(const TrackerConfig& config)
        : PacketBlock("cdosqm_tracker", sample_bytes(config.sample_type)), receiver_(config) {}

    int64_t samples_done() const { return samples_done_; }

private:
    struct TimeTag {
        uint64_t offset, seconds;
        double fraction_s;
    };

    int process(const uint8_t* items, int count, Bytes& out) override;
    void flush(Bytes& out) override;
    void read_tags(uint64_t offset, const std::vector<gr::tag_t>& tags, Packets& packets);

    Receiver receiver_;
    std::optional<TimeTag> last_time_;
    std::atomic<int64_t> samples_done_ = 0;
};

}  // namespace cdosqm
