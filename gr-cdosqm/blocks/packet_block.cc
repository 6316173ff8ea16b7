#include "blocks/packet_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <cstring>

namespace cdosqm {

PacketBlock::PacketBlock(const std::string& name, int item_bytes)
    : gr::block(name, gr::io_signature::make(1, 1, item_bytes), gr::io_signature::make(1, 1, 1)) {
    set_tag_propagation_policy(TPP_DONT);
    // Small buffers cost more in thread switches than the signal processing does.
    set_min_output_buffer(0, 1 << 21);
}

std::string PacketBlock::error() const {
    const std::lock_guard lock(mutex_);
    return error_;
}

bool PacketBlock::input_ended() const {
    return detail()->input(0)->done();
}

void PacketBlock::forecast(int, gr_vector_int& required) {
    // If it needed input at end of file, the scheduler would stop the block with output unsent.
    const bool has_work = sent_ < pending_.size() || flushed_ || finishing_ || input_ended();
    required[0] = has_work ? 0 : 1;
}

int PacketBlock::general_work(int space, gr_vector_int& available,
                              gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) {
    if (sent_ == pending_.size()) {
        if (flushed_) return WORK_DONE;
        pending_.clear();
        sent_ = 0;
        try {
            if (available[0] > 0 && !finishing_) {
                consume_each(
                    process(static_cast<const uint8_t*>(inputs[0]), available[0], pending_));
            } else if (finishing_ || drained()) {
                flushed_ = true;
                flush(pending_);
            }
        } catch (const std::exception& error) {
            // An exception would end this thread alone, and leave the flowgraph hanging.
            flushed_ = true;
            const std::lock_guard lock(mutex_);
            error_ = error.what();
            error_is_input_ = dynamic_cast<const std::invalid_argument*>(&error) != nullptr;
            d_logger->error("{}", error_);
        }
    }
    const size_t count = std::min<size_t>(space, pending_.size() - sent_);
    if (count > 0) std::memcpy(outputs[0], &pending_[sent_], count);
    sent_ += count;
    return count;
}

bool PacketBlock::drained() const {
    const auto reader = detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

}  // namespace cdosqm
