// The base of the four blocks: one input, a byte stream out, and a clean end of file.
#pragma once

#include <gnuradio/block.h>

#include <atomic>
#include <mutex>
#include <string>

#include "core/packets.h"

namespace cdosqm {

class PacketBlock : public gr::block {
public:
    // Flushes and ends the output, as at end of file. Any thread may call it.
    void finish() { finishing_ = true; }
    // What stopped the block, or empty.
    std::string error() const;
    bool error_is_input() const { return error_is_input_; }

    void forecast(int, gr_vector_int& required) override;
    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    PacketBlock(const std::string& name, int item_bytes);

    // Returns how many items it used.
    virtual int process(const uint8_t* items, int count, Bytes& out) = 0;
    virtual void flush(Bytes& out) = 0;

private:
    bool input_ended() const;
    bool drained() const;

    Bytes pending_;
    size_t sent_ = 0;
    bool flushed_ = false;
    std::atomic<bool> finishing_ = false, error_is_input_ = false;
    mutable std::mutex mutex_;
    std::string error_;
};

}  // namespace cdosqm
