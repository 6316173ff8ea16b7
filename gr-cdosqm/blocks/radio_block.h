// Runs a driver's source block inside its own calls, so that the driver can fail and be replaced.
//
// Given to the scheduler, a source that throws in start() leaves every thread waiting for ever.
#pragma once

#include <gnuradio/block.h>

#include <atomic>
#include <chrono>
#include <mutex>
#include <optional>

namespace cdosqm {

// On the first sample of a new driver: the seconds since the last of the old, by the host's clock.
constexpr const char* kOutageTag = "cdosqm_outage_s";

// Any thread may call the first four. The driver is only ever called from the block's own.
class RadioBlock : public gr::block {
public:
    explicit RadioBlock(int item_bytes);

    // While there is none.
    void attach(const gr::basic_block_sptr& driver);
    // Asks for it to be stopped and let go of, which frees the device.
    void detach() { must_detach_ = true; }
    bool has_driver() const { return has_driver_; }
    // What the last driver threw, or an empty string.
    std::string error() const;

    bool stop() override;
    int general_work(int space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void start_next();
    void note_samples(uint64_t offset);
    void close(const std::string& error);

    mutable std::mutex mutex_;  // never held in a call to the driver
    gr::block_sptr next_;
    std::string error_;
    std::atomic<bool> has_driver_ = false, must_detach_ = false;

    gr::block_sptr driver_;
    bool is_started_ = false, is_new_ = false;
    std::optional<std::chrono::steady_clock::time_point> last_samples_;
};

// GNU Radio logs to standard output, among the records. This sends it to standard error.
void log_to_stderr();

}  // namespace cdosqm
