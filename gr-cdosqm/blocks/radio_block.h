// The two ends of the pipe that brings a radio's samples and tags from its driver's process.
//
// A driver whose device has gone may hang, or throw from a destructor. So it runs in a process of
// its own, which can be killed without stopping the monitor.
#pragma once

#include <gnuradio/sync_block.h>

#include <atomic>
#include <chrono>
#include <optional>

namespace cdosqm {

// Tags a restarted driver's first sample with the seconds since the last sample, by the host clock.
constexpr const char* kOutageTag = "cdosqm_outage_s";

// In the driver's process. Once nobody reads the pipe, it discards what it is given.
class RadioSink : public gr::sync_block {
public:
    RadioSink(int item_bytes, int pipe);
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) override;

private:
    const int item_bytes_, pipe_;
};

// In the monitor's process. It outlives its pipes, and never waits long for one.
class RadioBlock : public gr::sync_block {
public:
    explicit RadioBlock(int item_bytes);
    ~RadioBlock() override;

    // Takes over a pipe, to be read once the one before has ended. Any thread may call it.
    void attach(int pipe);

    bool stop() override;
    int work(int space, gr_vector_const_void_star&, gr_vector_void_star& outputs) override;

private:
    bool is_readable() const;
    bool read_header();
    void close_pipe();

    const size_t item_bytes_;
    std::atomic<int> next_pipe_ = -1;
    int pipe_ = -1;
    size_t frame_bytes_ = 0;  // of the current frame's samples, still to be read
    size_t split_bytes_ = 0;  // of an incomplete sample, which waits in the output buffer
    bool is_new_ = false;
    std::optional<std::chrono::steady_clock::time_point> last_samples_;
};

// GNU Radio logs to standard output, among the records. This sends it to standard error.
void log_to_stderr();

// An exception that nothing catches is written to `pipe`, and ends the process without a core dump.
void report_fatal_errors(int pipe);

}  // namespace cdosqm
