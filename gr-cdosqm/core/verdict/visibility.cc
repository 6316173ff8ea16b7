#include "core/verdict/visibility.h"

namespace cdosqm {
namespace {

constexpr double kWellAboveMaskDeg = 10;
// For the searches to find a satellite. On a live source they have only spare time.
constexpr double kRecordedPatienceS = 2, kLivePatienceS = 60;
constexpr double kRenewAheadS = 120;

}  // namespace

void Visibility::advance(double t_s) {
    if (!config_.make_sky) return;
    const auto& table = table_.value();
    if (!table || t_s > table->until_s() - kRenewAheadS)
        table_.renew([this, t_s] { return config_.make_sky(setup_, t_s); });
    table_.update(!setup_.live || !table || t_s > table->until_s());
}

std::optional<Look> Visibility::look(SatelliteId id, double t_s) const {
    return table_.value() ? table_.value()->look(id, t_s) : std::nullopt;
}

bool Visibility::is_masked(SatelliteId id, double t_s) const {
    const auto angles = look(id, t_s);
    return angles && angles->elevation_deg < config_.mask_deg;
}

void Visibility::add(const Record& record) {
    if (record.type == "acquired") tracked_.insert(*record.satellite);
    if (record.type == "lost") tracked_.erase(*record.satellite);
}

std::vector<Record> Visibility::find_missing(double t_s, bool has_ended) {
    advance(t_s);
    std::vector<Record> records;
    if (!table_.value()) return records;
    for (const auto& entry : table_.value()->angles_deg) {
        const SatelliteId id{entry.first.first, entry.first.second};
        const auto angles = look(id, t_s);
        if (!angles || angles->elevation_deg < config_.mask_deg + kWellAboveMaskDeg ||
            tracked_.count(id)) {
            due_since_s_.erase(id);
            missing_.erase(id);
            continue;
        }
        const double waited_s = t_s - due_since_s_.try_emplace(id, t_s).first->second;
        const bool is_overdue = waited_s >= (setup_.live ? kLivePatienceS : kRecordedPatienceS) ||
                                (has_ended && !setup_.live);
        if (!is_overdue || !missing_.insert(id).second) continue;
        records.push_back(Record{"missing", t_s, id, {}}
                              .set("elevation_deg", angles->elevation_deg)
                              .set("azimuth_deg", angles->azimuth_deg));
    }
    return records;
}

}  // namespace cdosqm
