// Acquisition and tracking of all satellites on one carrier.
//
// Work is done in blocks on a fixed grid of sample numbers, so that the output does not depend on
// how the input was cut up. A search looks at samples that tracking has not reached yet, and so a
// satellite found in a recording is tracked from the first sample of the search.
#pragma once

#include <future>
#include <memory>
#include <vector>

#include "core/acquire/planner.h"
#include "core/acquire/snapshot.h"
#include "core/thread_pool.h"
#include "core/track/channel.h"
#include "core/track/input_watch.h"
#include "core/track/noise_meter.h"

namespace cdosqm {

class Receiver {
public:
    explicit Receiver(TrackerConfig config);

    const TrackerConfig& config() const { return config_; }

    void push(const uint8_t* raw, int64_t count, Packets& out);
    // The input has ended.
    void finish(Packets& out);

private:
    int64_t block_start(int64_t block) const;
    double time_s(int64_t sample) const { return sample / config_.rate_hz; }
    void run_blocks(bool ended, Packets& out);
    void search_now(Packets& out);
    void search_beside(Packets& out);
    void take_snapshot();
    void adopt(std::vector<Job> jobs, Packets& out);
    bool mirrors_stronger_satellite(const Job& job) const;
    void track_block(Packets& out);
    void send_heartbeat(double t_s, Packets& out);

    TrackerConfig config_;
    Setup setup_;
    bool started_ = false;
    int margin_ = 0;
    int64_t block_ = 0;
    double next_heartbeat_s_ = 1;

    SampleQueue queue_;
    Baseband baseband_;
    NoiseMeter noise_;
    InputWatch watch_;
    Planner planner_;
    ThreadPool pool_;
    Chunk chunk_;
    std::vector<std::unique_ptr<Channel>> channels_;  // in order of satellite

    Snapshot snapshot_;
    std::future<std::vector<Job>> running_search_;  // last, so that it is awaited first
};

}  // namespace cdosqm
