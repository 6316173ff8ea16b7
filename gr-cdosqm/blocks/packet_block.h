// The base of the four blocks: one input, a byte stream out, and a clean end of file.
#pragma once

#include <gnuradio/cdosqm/stage.h>
#include <gnuradio/io_signature.h>

#include <atomic>
#include <mutex>
#include <string>

#include "core/packets.h"

namespace cdosqm {

inline gr::io_signature::sptr one_stream(int item_bytes = 1) {
    return gr::io_signature::make(1, 1, item_bytes);
}

// Whether all of a block's input has been read.
bool is_drained(const gr::block& block);
bool has_input_ended(const gr::block& block);

class PacketBlock : virtual public gr::cdosqm::stage {
public:
    void finish() override { finishing_ = true; }
    std::string error() const override;
    bool error_is_input() const override { return error_is_input_; }

    bool start() override;
    void forecast(int, gr_vector_int& required) override;
    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    PacketBlock();

    // Returns how many items it used.
    virtual int process(const uint8_t* items, int count, Bytes& out) = 0;
    virtual void flush(Bytes& out) = 0;
    // The flowgraph runs again: from the beginning if it had ended, and else after a loss of
    // whatever its buffers held. An unlock empties them too.
    virtual void restart(bool had_ended) = 0;

private:
    void set_error(const std::string& error, bool is_input);

    Bytes pending_;
    size_t sent_ = 0;
    bool has_run_ = false, flushed_ = false;
    std::atomic<bool> finishing_ = false, error_is_input_ = false;
    mutable std::mutex mutex_;
    std::string error_;
};

}  // namespace cdosqm
