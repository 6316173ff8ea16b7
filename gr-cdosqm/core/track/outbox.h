// Holds packets back for a few blocks, so that a gap found late still spoils the right ones.
#pragma once

#include <algorithm>
#include <deque>

#include "core/packets.h"

namespace cdosqm {

class Outbox {
public:
    static constexpr double kDelayS = 0.08;

    void add(Packets& packets) {
        for (Packet& packet : packets) held_.push_back(std::move(packet));
        packets.clear();
    }

    // Puts the record in its place in time, and empties the blocks after it.
    void add_gap(Record gap) {
        gap.t_s = std::max(gap.t_s, released_s_);
        const auto place = std::find_if(held_.begin(), held_.end(), [&](const Packet& packet) {
            return time_s(packet) > gap.t_s + 1e-9;
        });
        for (auto later = place; later != held_.end(); ++later) {
            if (auto* tick = std::get_if<Tick>(&*later)) tick->blocks.clear();
        }
        held_.insert(place, std::move(gap));
    }

    void release_until(double t_s, Packets& out) {
        for (; !held_.empty() && time_s(held_.front()) <= t_s; held_.pop_front()) {
            released_s_ = time_s(held_.front());
            out.push_back(std::move(held_.front()));
        }
    }

private:
    static double time_s(const Packet& packet) {
        const auto* tick = std::get_if<Tick>(&packet);
        return tick ? tick->end_s : std::get<Record>(packet).t_s;
    }

    std::deque<Packet> held_;  // ticks and records
    double released_s_ = 0;
};

}  // namespace cdosqm
