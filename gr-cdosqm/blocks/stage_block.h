// The CDO accumulator, metric smoother and SQM detector as blocks.
#pragma once

#include <memory>

#include "blocks/packet_block.h"
#include "core/stage.h"

namespace cdosqm {

class StageBlock : public PacketBlock {
public:
    StageBlock(const std::string& name, std::unique_ptr<Stage> stage)
        : PacketBlock(name, 1), stage_(std::move(stage)) {}

    // Not left to the destructor: Python calls that with a lock that those threads may need.
    bool stop() override {
        stage_->stop();
        return true;
    }

private:
    int process(const uint8_t* items, int count, Bytes& out) override {
        received_.insert(received_.end(), items, items + count);
        for (Packet& packet : decode(received_)) stage_->push(std::move(packet), out);
        return count;
    }

    void flush(Bytes& out) override { stage_->finish(out); }

    std::unique_ptr<Stage> stage_;
    Bytes received_;
};

}  // namespace cdosqm
