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
    int process(const uint8_t* items, int count, Bytes& out) override {
        Packets packets;
        receiver_.push(items, count, packets);
        for (const Packet& packet : packets) encode(packet, out);
        samples_done_ += count;
        return count;
    }

    void flush(Bytes& out) override {
        Packets packets;
        receiver_.finish(packets);
        for (const Packet& packet : packets) encode(packet, out);
    }

    Receiver receiver_;
    std::atomic<int64_t> samples_done_ = 0;
};

}  // namespace cdosqm
