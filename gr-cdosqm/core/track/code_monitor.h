// Finds the faults that leave no chip shape to test: a code that jumps against its carrier on one
// satellite alone, and a satellite that is found again and again but cannot be tracked.
#pragma once

#include <deque>
#include <map>
#include <memory>

#include "core/track/channel.h"

namespace cdosqm {

class CodeMonitor {
public:
    using Channels = std::vector<std::unique_ptr<Channel>>;

    explicit CodeMonitor(const TrackerConfig& config) : config_(config) {}

    // After each block, before those that lost lock are removed.
    void update(const Channels& channels, double t_s, double bandwidth_hz, bool is_jammed,
                Packets& out);
    // A satellite joins these others.
    void found(SatelliteId id, const Fix& fix, const Channels& others, double t_s, Packets& out);
    // After a gap, no code is where it was.
    void forget() { tracks_.clear(); }

private:
    struct Track {
        double found_s = 0, found_cn0_hz = 0;
        std::deque<CodeReading> readings;
        std::deque<Fix> good_fixes;  // from before any fading
        double usual_square_s2 = 0;  // of the change
        int changes = 0;
        std::deque<double> failures_s;
        bool has_faded = false, was_short = false;

        // Adds to the usual scatter. Returns whether that is known well enough for a test.
        bool learn(double jump_s, double limit_s, double block_s);
    };
    struct Change {
        SatelliteId id;
        double delay_s, sigma_s, power_ratio;
    };

    std::optional<Change> add_reading(const Channel& channel, double t_s);
    static double common_delay_s(const Change& change, const std::vector<Change>& changes);
    std::optional<TrackingFault> test_change(const Change& change, double common_s, double t_s);
    void note_loss(const Channel& channel, const Channels& channels, double t_s);
    // From where the code was before it faded, and the most that is harmless. Empty if unknown.
    std::optional<std::pair<double, double>> jump_and_limit_s(SatelliteId id, const Track& before,
                                                              const Fix& fix, double t_s) const;
    bool has_peer_in_lock(SatelliteId id, const Channels& channels, double since_s) const;
    double least_jump_s(SatelliteId id) const;

    const TrackerConfig& config_;
    double bandwidth_hz_ = 0;
    std::map<SatelliteId, Track> tracks_;
};

}  // namespace cdosqm
