// Opens and closes the tracking channels, and writes the records that say so.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "core/acquire/scheduler.h"
#include "core/track/code_monitor.h"
#include "core/track/searcher.h"
#include "core/track/tone_tracker.h"

namespace cdosqm {

class ChannelManager {
public:
    ChannelManager(const TrackerConfig& config, const Setup& setup, SearchScheduler& scheduler)
        : config_(config), setup_(setup), scheduler_(scheduler), code_monitor_(config) {}

    // In order of satellite.
    const std::vector<std::unique_ptr<Channel>>& channels() const { return channels_; }

    // The lowest PRN in track that is the same transmitter as this one.
    int transmitter(const Channel& channel) const;

    std::vector<LineOwner> line_owners() const;

    // Starts to track what a search found, from sample `start`, up to `capacity` satellites in all.
    void adopt(Searcher::Findings found, int64_t start, int capacity, Packets& out);
    // Reports faults of the code. Removes those that lost lock, or did not come back after a gap.
    void review(double t_s, double bandwidth_hz, bool is_jammed, Packets& out);
    // Must be called before these satellites' codes are removed from the settings.
    void drop(const std::function<bool(SatelliteId)>& is_dropped, double t_s, Packets& out);
    void shed_to(int capacity, double t_s, Packets& out);

    // After a short gap of known length, tracking goes on from where each code must be by now.
    void coast_to(int64_t start);
    // After any other gap, each satellite is sought again, with no record unless that fails.
    void suspend(double t_s);

private:
    const TrackerConfig& config_;
    const Setup& setup_;
    SearchScheduler& scheduler_;
    CodeMonitor code_monitor_;
    std::vector<std::unique_ptr<Channel>> channels_;
    std::map<SatelliteId, double> suspended_s_;
};

}  // namespace cdosqm
