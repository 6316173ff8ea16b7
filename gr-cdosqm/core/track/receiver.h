// Acquisition and tracking of all satellites on one carrier.
//
// Work is done in blocks on a fixed grid of sample numbers, so that the output does not depend on
// how the input was cut up. A search looks at samples that tracking has not reached yet, and so a
// satellite found in a recording is tracked from the first sample of the search.
#pragma once

#include <vector>

#include "core/thread_pool.h"
#include "core/track/channel_manager.h"
#include "core/track/gap_detector.h"
#include "core/track/gap_history.h"
#include "core/track/input_monitor.h"
#include "core/track/load_control.h"
#include "core/track/noise_meter.h"
#include "core/track/packet_delay.h"
#include "core/track/searcher.h"
#include "core/track/tone_tracker.h"

namespace cdosqm {

constexpr const char* kNothingFound = "nothing_found";  // a station event

// For a progress display, since no packet can leave until the search is over.
struct SearchProgress {
    std::optional<double> share;          // of the first pass, while it lasts
    std::vector<std::string> satellites;  // in track, such as L1CA.5
};

class Receiver {
public:
    // Over a longer gap, a weak satellite's carrier could slip half a cycle.
    static constexpr double kLongestCoastS = 0.03;

    using OnSearch = std::function<void(SearchProgress)>;
    explicit Receiver(TrackerConfig config, OnSearch on_search = {});

    const TrackerConfig& config() const { return config_; }

    void push(const uint8_t* raw, int64_t count, Packets& out);
    // Samples were lost before the next one: so many, if that is known.
    void skip(std::optional<int64_t> missing, Packets& out);
    // Looks for these alone from the next block, or after the search that is running.
    using Codes = std::vector<std::list<CodeConfig>>;  // by signal, and in order of PRN
    void select(Codes codes) { selection_ = std::move(codes); }
    // The input has ended.
    void finish(Packets& out);
    // The time of the next sample.
    double end_s() const { return time_s(queue_.end()); }

private:
    int64_t block_start(int64_t block) const;
    double time_s(int64_t sample) const { return sample / config_.rate_hz; }
    enum class Input { goes_on, has_gap, has_ended };
    void run_blocks(Input input, Packets& out);
    void search();
    void apply_selection(double t_s);
    void report_if_nothing_found(double t_s, bool has_ended);
    void retune(const Tuning& tuning);
    void share_clock(double t_s);
    int block_threads() const;
    void advance_channels();
    void finish_block();
    void report_gap(double t_s, std::optional<double> missing_s, const char* found_by);
    void send_heartbeat(double t_s);
    std::vector<std::string> tracked_names() const;

    TrackerConfig config_;
    const int most_threads_;
    OnSearch on_search_;
    const Tuning stated_tuning_;
    Tuning reported_tuning_;
    Setup setup_;
    std::optional<Codes> selection_;
    bool started_ = false, knows_dc_ = false, awaits_first_satellite_ = true;
    int margin_ = 0;
    int64_t block_ = 0, block_after_gap_ = 0;
    double next_heartbeat_s_ = 1, next_clock_event_s_ = 0, bandwidth_hz_ = 0;
    double last_found_gap_s_ = -INFINITY, tracked_until_s_ = 0;

    SampleQueue queue_;
    Baseband baseband_;
    ToneTracker tones_;
    NoiseMeter noise_;
    InputMonitor input_monitor_;
    GapDetector gap_detector_;
    GapHistory gaps_;
    LoadControl load_control_;
    SearchScheduler scheduler_;
    ChannelManager manager_;
    ThreadPool pool_;
    std::vector<Chunk> chunks_;  // one for each thread
    Packets packets_;
    PacketDelay delay_;

    Searcher searcher_;  // last, so that a running search is awaited first
};

}  // namespace cdosqm
