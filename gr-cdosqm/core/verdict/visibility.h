// Knows where the satellites should be, and reports those that are not there.
#pragma once

#include "core/verdict/async_value.h"
#include "core/verdict/detector.h"

namespace cdosqm {

class Visibility {
public:
    Visibility(const DetectorConfig& config, const Setup& setup)
        : config_(config), setup_(setup), mask_deg_(config.controls->mask_deg) {}

    double mask_deg() const { return mask_deg_; }
    void set_mask_deg(double mask_deg) { mask_deg_ = mask_deg; }
    // The orbits or the PRNs have changed.
    void renew() { is_stale_ = true; }
    // The table may be wrong, so even a live source must wait for the next.
    void replace() { is_stale_ = is_wrong_ = true; }
    bool has_orbits() const { return table_.value() && !table_.value()->is_empty(); }

    // Must be called before `look` is, for this time.
    void advance(double t_s);
    std::optional<Look> look(SatelliteId id, double t_s) const;
    // As `look`, but even from a table that is in doubt.
    std::optional<Look> reported_look(SatelliteId id, double t_s) const;
    bool is_masked(SatelliteId id, double t_s) const;
    void wait() const { table_.wait(); }

    // Follows `acquired` and `lost`.
    void add(const Record& record);
    // Records for the satellites newly missing. At the end of the input, no more time is allowed.
    std::vector<Record> find_missing(double t_s, bool has_ended);
    const std::set<SatelliteId>& missing() const { return missing_; }

private:
    const DetectorConfig& config_;
    const Setup& setup_;
    double mask_deg_;
    bool is_stale_ = true, is_wrong_ = false;
    AsyncValue<SkyTable> table_;
    std::set<SatelliteId> tracked_, heard_, missing_;
    std::map<SatelliteId, double> due_since_s_;
};

}  // namespace cdosqm
