#include "core/verdict/visibility.h"

namespace cdosqm {
namespace {

constexpr double kWellAboveMaskDeg = 10;  // a lower satellite may be behind a tree or a wall
// For the searches to find a satellite. On a live source they have only spare time.
constexpr double kRecordedSearchS = 2, kLiveSearchS = 60;
constexpr double kRenewAheadS = 120;  // so that a live source never waits for the next table

}  // namespace

void Visibility::advance(double t_s) {
    const auto& table = table_.value();
    const auto ends_by = [&](double time_s) { return has_orbits() && time_s > table->until_s(); };
    const bool is_wrong = std::exchange(is_wrong_, false);
    if (is_wrong && table_.is_pending()) table_.update(true);
    if (!table_.is_pending() && (std::exchange(is_stale_, false) || ends_by(t_s + kRenewAheadS)))
        table_.renew([this, setup = setup_, t_s] { return config_.make_sky(setup, t_s); });
    if (!table_.update(!setup_.live || is_wrong || !table || ends_by(t_s))) return;
    for (auto entry = due_since_s_.begin(); entry != due_since_s_.end();) {
        const SatelliteId id = entry->first;
        const bool is_gone = !table->angles_deg.count({id.signal, id.prn});
        if (is_gone) missing_.erase(id);
        entry = is_gone ? due_since_s_.erase(entry) : std::next(entry);
    }
}

std::optional<Look> Visibility::look(SatelliteId id, double t_s) const {
    return table_.value() && !table_.value()->is_doubted ? reported_look(id, t_s) : std::nullopt;
}

std::optional<Look> Visibility::reported_look(SatelliteId id, double t_s) const {
    return table_.value() ? table_.value()->look(id, t_s) : std::nullopt;
}

bool Visibility::is_masked(SatelliteId id, double t_s) const {
    const auto angles = look(id, t_s);
    return angles && angles->elevation_deg < mask_deg_;
}

void Visibility::add(const Record& record) {
    if (record.type == "acquired")
        tracked_.insert(*record.satellite), heard_.insert(*record.satellite);
    if (record.type == "lost") tracked_.erase(*record.satellite);
}

std::vector<Record> Visibility::find_missing(double t_s, bool has_ended) {
    advance(t_s);
    std::vector<Record> records;
    if (!table_.value()) return records;
    for (const auto& entry : table_.value()->angles_deg) {
        const SatelliteId id{entry.first.first, entry.first.second};
        const auto angles = look(id, t_s);
        const bool may_not_send =
            table_.value()->may_not_send.count(entry.first) && !heard_.count(id);
        if (!angles || angles->elevation_deg < mask_deg_ + kWellAboveMaskDeg ||
            tracked_.count(id) || may_not_send) {
            due_since_s_.erase(id);
            missing_.erase(id);
            continue;
        }
        const double waited_s = t_s - due_since_s_.try_emplace(id, t_s).first->second;
        const bool is_overdue = waited_s >= (setup_.live ? kLiveSearchS : kRecordedSearchS) ||
                                (has_ended && !setup_.live);
        if (!is_overdue || !missing_.insert(id).second) continue;
        records.push_back(Record{"missing", t_s, id, {}}
                              .set("elevation_deg", angles->elevation_deg)
                              .set("azimuth_deg", angles->azimuth_deg));
    }
    return records;
}

}  // namespace cdosqm
