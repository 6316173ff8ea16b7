#include "core/splice/splicer.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "core/rounding.h"

namespace cdosqm {
namespace {

double& time_s(Packet& packet) {
    if (auto* epoch = std::get_if<CdoEpoch>(&packet)) return epoch->end_s;
    if (auto* states = std::get_if<States>(&packet)) return states->end_s;
    if (auto* fault = std::get_if<TrackingFault>(&packet)) return fault->t_s;
    if (auto* record = std::get_if<Record>(&packet)) return record->t_s;
    throw std::invalid_argument("a slice must come from the CDO accumulator");
}

const Record* record_of(const Packet& packet, const char* type) {
    const auto* record = std::get_if<Record>(&packet);
    return record && record->type == type ? record : nullptr;
}

// A key that is the same for two trackers' reports of one event. Empty if the packet is no event.
std::string event_kind(const Packet& packet) {
    if (const auto* fault = std::get_if<TrackingFault>(&packet))
        return std::to_string(fault->id.signal) + "." + std::to_string(fault->id.prn);
    if (const auto* station = record_of(packet, "station")) return station->text("event");
    return record_of(packet, "gap") ? "gap" : "";
}

bool is_tuning(const Packet& packet) {
    return event_kind(packet) == "tuning";
}

}  // namespace

void Splicer::begin(double until_s) {
    from_s_ = std::exchange(until_s_, until_s);
    is_in_lead_in_ = signs_.has_value();
    told_at_start_ = std::exchange(told_at_end_, {});
    for (Packet& event : std::exchange(tail_, {})) held_.push_back(std::move(event));
    if (signs_) signs_->begin_slice();
    states_.begin_slice();
}

void Splicer::push(Packet packet, Bytes& out) {
    if (const auto* setup = std::get_if<Setup>(&packet)) {
        if (signs_) return;
        signs_.emplace(*setup);
        return encode(packet, out);
    }
    if (!signs_) throw std::invalid_argument("a slice must begin with its setup");
    if (std::holds_alternative<End>(packet)) {
        if (is_in_lead_in_) cross_seam(out);
        return release_until(INFINITY, out);
    }
    const double t_s = time_s(packet);
    if (is_in_lead_in_) {
        if (t_s <= from_s_ + kRoundingSlack) return take_lead_in(std::move(packet), t_s);
        cross_seam(out);
    }
    if (const std::string kind = event_kind(packet); !kind.empty()) {
        if (was_told(packet, t_s)) return;
        if (t_s > until_s_ - 2 * kMarginS && t_s <= until_s_ + kMarginS)
            told_at_end_.push_back({kind, t_s});
    }
    if (t_s <= until_s_ + kRoundingSlack) return take_own(std::move(packet), t_s, out);
    if (t_s <= until_s_ + kMarginS) take_tail(std::move(packet));
}

void Splicer::take_lead_in(Packet packet, double t_s) {
    const bool is_near = t_s > from_s_ - kMarginS;
    if (const auto* epoch = std::get_if<CdoEpoch>(&packet)) {
        signs_->compare(*epoch);
    } else if (const auto* states = std::get_if<States>(&packet)) {
        states_.compare(*states);
    } else if (const auto* acquired = record_of(packet, "acquired")) {
        found_in_lead_in_[*acquired->satellite] = *acquired;
    } else if (const auto* lost = record_of(packet, "lost")) {
        found_in_lead_in_.erase(*lost->satellite);
        if (is_near) lost_at_seam_[*lost->satellite] = *lost;
    } else if (!event_kind(packet).empty()) {
        // Every slice corrects the tuning anew, so only the first report is passed on. That may be
        // a later slice's, if the earlier ones found no satellite.
        const bool is_news =
            is_tuning(packet) ? !has_told_tuning_ : is_near && !was_told(packet, t_s);
        if (!is_news) return;
        time_s(packet) = from_s_;
        const auto later = std::find_if(held_.begin(), held_.end(),
                                        [&](Packet& held) { return time_s(held) > from_s_; });
        held_.insert(later, std::move(packet));
    }
}

void Splicer::cross_seam(Bytes& out) {
    is_in_lead_in_ = false;
    release_until(from_s_, out);
    reconcile_satellites(out);
    found_in_lead_in_.clear();
    lost_at_seam_.clear();
}

// A search needs a stronger and cleaner signal than tracking does, so a new slice may miss a
// satellite that the last one tracked. That is reported lost, which leaves any alert standing.
void Splicer::reconcile_satellites(Bytes& out) {
    for (const SatelliteId id : std::set(tracked_)) {
        if (found_in_lead_in_.erase(id)) continue;
        Record lost{"lost", 0, id, {}};
        explain(lost, "reason", Reason::not_found_in_slice);
        if (const auto real = lost_at_seam_.find(id); real != lost_at_seam_.end())
            lost = real->second;
        lost.t_s = from_s_;
        send(lost, out);
    }
    for (auto& [id, acquired] : found_in_lead_in_) {
        acquired.t_s = from_s_;
        send(acquired, out);
    }
}

void Splicer::take_own(Packet packet, double t_s, Bytes& out) {
    release_until(t_s, out);
    if (auto* epoch = std::get_if<CdoEpoch>(&packet)) signs_->align(*epoch), states_.align(*epoch);
    if (auto* states = std::get_if<States>(&packet)) states_.align(*states);
    send(packet, out);
}

void Splicer::take_tail(Packet packet) {
    if (const auto* lost = record_of(packet, "lost")) lost_at_seam_[*lost->satellite] = *lost;
    if (!event_kind(packet).empty()) tail_.push_back(std::move(packet));
}

bool Splicer::was_told(const Packet& event, double t_s) {
    // A tracker repeats a fault as the evidence grows, and the verdict needs the clearest.
    const bool is_fault = std::holds_alternative<TrackingFault>(event);
    if (is_fault && !is_in_lead_in_) return false;
    const auto same =
        std::find_if(told_at_start_.begin(), told_at_start_.end(),
                     [&, kind = event_kind(event)](const Event& told) {
                         return told.kind == kind && std::abs(told.t_s - t_s) <= kMarginS;
                     });
    if (same == told_at_start_.end()) return false;
    if (!is_fault) told_at_start_.erase(same);  // each earlier report cancels only one repeat
    return true;
}

void Splicer::release_until(double t_s, Bytes& out) {
    for (; !held_.empty() && time_s(held_.front()) <= t_s; held_.pop_front())
        send(held_.front(), out);
}

void Splicer::send(const Packet& packet, Bytes& out) {
    if (const auto* acquired = record_of(packet, "acquired")) tracked_.insert(*acquired->satellite);
    if (const auto* lost = record_of(packet, "lost")) tracked_.erase(*lost->satellite);
    has_told_tuning_ |= is_tuning(packet);
    encode(packet, out);
}

}  // namespace cdosqm
