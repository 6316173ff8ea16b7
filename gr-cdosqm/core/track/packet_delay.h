// Holds packets back for a few blocks, so that a gap found late still spoils the right ones.
#pragma once

#include <algorithm>
#include <deque>

#include "core/packets.h"
#include "core/rounding.h"

namespace cdosqm {

class PacketDelay {
public:
    static constexpr double kDelayS = 0.08;  // the longest that tracking takes to notice a gap

    void add(Packets& packets) {
        for (Packet& packet : packets) held_.push_back(std::move(packet));
        packets.clear();
    }

    // Inserts a record among the held packets, in order of time.
    std::deque<Packet>::iterator add_in_place(Record record) {
        record.t_s = std::max(record.t_s, released_s_);
        const auto place = std::find_if(held_.begin(), held_.end(), [&](const Packet& packet) {
            return time_s(packet) > record.t_s + kRoundingSlack;
        });
        return held_.insert(place, std::move(record));
    }

    // Likewise, and empties the blocks after it.
    void add_gap(Record gap) {
        const auto inserted = add_in_place(std::move(gap));
        for (auto later = inserted; later != held_.end(); ++later) {
            if (auto* tick = std::get_if<Tick>(&*later)) tick->blocks.clear(), tick->states.clear();
        }
        // A gap moves every code, and is no fault of the first satellite to show it.
        const auto is_fault = [](const Packet& packet) {
            return std::holds_alternative<TrackingFault>(packet);
        };
        held_.erase(std::remove_if(inserted, held_.end(), is_fault), held_.end());
    }

    void release_until(double t_s, Packets& out) {
        for (; !held_.empty() && time_s(held_.front()) <= t_s; held_.pop_front()) {
            released_s_ = time_s(held_.front());
            out.push_back(std::move(held_.front()));
        }
    }

private:
    static double time_s(const Packet& packet) {
        if (const auto* tick = std::get_if<Tick>(&packet)) return tick->end_s;
        if (const auto* selection = std::get_if<Selection>(&packet)) return selection->t_s;
        const auto* fault = std::get_if<TrackingFault>(&packet);
        return fault ? fault->t_s : std::get<Record>(packet).t_s;
    }

    std::deque<Packet> held_;
    double released_s_ = 0;
};

}  // namespace cdosqm
