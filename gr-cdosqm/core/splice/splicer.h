// Joins what several trackers and accumulators made of overlapping slices into one run's packets.
//
// All slices keep the recording's own time, and so share one grid of epochs. Each supplies the
// output between two seams. Its lead-in comes before the first seam, and its tail after the second.
#pragma once

#include <cmath>
#include <deque>
#include <map>
#include <set>

#include "core/packets.h"
#include "core/splice/sign_keeper.h"
#include "core/splice/state_keeper.h"

namespace cdosqm {

class Splicer {
public:
    // Two trackers may put one event on different sides of a seam, so this near it both are used.
    static constexpr double kMarginS = 0.25;

    // Starts the next slice, which supplies the output up to `until_s`: infinity for the last.
    void begin(double until_s);
    void push(Packet packet, Bytes& out);

private:
    struct Event {
        std::string kind;
        double t_s;
    };

    void take_lead_in(Packet packet, double t_s);
    void cross_seam(Bytes& out);
    void reconcile_satellites(Bytes& out);
    void take_own(Packet packet, double t_s, Bytes& out);
    void take_tail(Packet packet);
    bool was_told(const Packet& event, double t_s);
    void release_until(double t_s, Bytes& out);
    void send(const Packet& packet, Bytes& out);

    double from_s_ = -INFINITY, until_s_ = -INFINITY;
    bool is_in_lead_in_ = false, has_told_tuning_ = false;
    std::optional<SignKeeper> signs_;  // from the first Setup on
    StateKeeper states_;
    std::set<SatelliteId> tracked_;                   // as the output has it
    std::map<SatelliteId, Record> found_in_lead_in_;  // and still in track
    std::map<SatelliteId, Record> lost_at_seam_;      // by either slice, within the margin
    std::vector<Event> told_at_start_, told_at_end_;  // by the slice before, and by this one
    std::deque<Packet> held_;                         // events that wait for their time
    std::vector<Packet> tail_;                        // events for the next slice to hold
};

}  // namespace cdosqm
