#include "blocks/packet_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <cstring>

namespace cdosqm {

// Small buffers cost more in thread switches than the signal processing does.
constexpr long kBufferBytes = 1 << 21;

bool has_input_ended(const gr::block& block) {
    return block.detail()->input(0)->done();
}

bool is_drained(const gr::block& block) {
    const auto reader = block.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

PacketBlock::PacketBlock() {
    set_tag_propagation_policy(TPP_DONT);
    set_min_output_buffer(0, kBufferBytes);
}

std::string PacketBlock::error() const {
    const std::lock_guard lock(mutex_);
    return error_;
}

void PacketBlock::set_error(const std::string& error, bool is_input) {
    const std::lock_guard lock(mutex_);
    error_ = error;
    error_is_input_ = is_input;
}

bool PacketBlock::start() {
    // GNU Radio has just set a maximum, and at the next start would then ignore the minimum.
    set_max_output_buffer(0, -1);
    if (!has_run_) return true;
    pending_.clear();
    sent_ = 0;
    finishing_ = false;
    set_error({}, false);
    restart(std::exchange(flushed_, false));
    return true;
}

void PacketBlock::forecast(int, gr_vector_int& required) {
    // If it needed input at end of file, the scheduler would stop the block with output unsent.
    const bool has_work =
        sent_ < pending_.size() || flushed_ || finishing_ || has_input_ended(*this);
    required[0] = has_work ? 0 : 1;
}

int PacketBlock::general_work(int space, gr_vector_int& available,
                              gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) {
    has_run_ = true;
    if (sent_ == pending_.size()) {
        if (flushed_) return WORK_DONE;
        pending_.clear();
        sent_ = 0;
        try {
            if (available[0] > 0 && !finishing_)
                consume_each(
                    process(static_cast<const uint8_t*>(inputs[0]), available[0], pending_));
            if (finishing_ || (available[0] == 0 && is_drained(*this))) {
                flushed_ = true;
                flush(pending_);
            }
        } catch (const std::exception& error) {
            // An exception would end this thread alone, and leave the flowgraph hanging.
            flushed_ = true;
            set_error(error.what(), dynamic_cast<const std::invalid_argument*>(&error));
            d_logger->error("{}", error.what());
        }
    }
    if (outputs.empty()) {
        pending_.clear();
        return flushed_ ? WORK_DONE : 0;
    }
    const size_t count = std::min<size_t>(space, pending_.size() - sent_);
    if (count > 0) std::memcpy(outputs[0], &pending_[sent_], count);
    sent_ += count;
    return count;
}

}  // namespace cdosqm
