#include "core/verdict/common_mode.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

constexpr double kFirstLookS = 0.7;      // short, so that a fault soon after the start is a change
constexpr double kRepeatS = 10;          // an event that goes on is not reported again within this
constexpr double kStrengthMemoryS = 10;  // C/N0 follows elevation far more slowly
constexpr double kLeastStrengthGain = 0.02;  // for epochs so short that it would never settle
constexpr double kLeastCn0StepDb = 3;        // for three quarters of the satellites at once
constexpr double kLeastSureSnr = 300;        // of an epoch
// After this a new shape is taken for the station's, if it is credible.
constexpr double kLongestChangeS = 600;

}  // namespace

std::vector<Record> CommonModeMonitor::update(const DecisionRule& rule,
                                              const std::vector<Satellite>& satellites,
                                              const Comparison& comparison, double t_s) {
    std::vector<Record> records;
    if (const auto step_db = common_cn0_step_db(satellites, t_s)) {
        records.push_back(station_event("interference", t_s,
                                        *step_db < 0 ? "the C/N0 of all satellites fell together"
                                                     : "the C/N0 of all satellites rose together")
                              .set("change_db", std::round(*step_db * 10) / 10));
    }
    if (shape_changed(rule, satellites, comparison.pool, t_s)) {
        last_change_s_ = t_s;
        records.push_back(
            station_event("shape", t_s, "the chip shapes of all satellites changed together"));
    }
    if (comparison.off_nominal && t_s - std::exchange(off_nominal_s_, t_s) > kRepeatS) {
        records.push_back(station_event("reference", t_s,
                                        "no satellite fits the model or calibration, so they are "
                                        "compared with each other"));
    }
    return records;
}

void CommonModeMonitor::shift(const Vector& change) {
    for (auto* shape : {&usual_shape_, &former_shape_}) {
        if (*shape) (*shape)->values += change;
    }
}

bool CommonModeMonitor::has_stayed(const DecisionRule& rule,
                                   const std::vector<Satellite>& satellites, int satellite,
                                   const Members& pool) const {
    const auto& before = former_shape_ ? former_shape_ : usual_shape_;
    if (!before || std::count(pool.begin(), pool.end(), satellite)) return false;
    const auto fot = [&](const Residual& now) {
        const Residual change = now - *before;
        return figure_of_test(rule, change.values, change.covariance).fot;
    };
    const auto& own = satellites[satellite].windows[kFast];
    return std::max(fot(own[kCodeView]), fot(own[kSentView])) <
           std::min(fot(pooled_mean(satellites, pool, kFast)), 1.0);
}

bool CommonModeMonitor::shape_changed(const DecisionRule& rule,
                                      const std::vector<Satellite>& satellites, const Members& pool,
                                      double t_s) {
    if (pool.size() < kFewestSatellites) return false;
    const auto fot = [&](const Members& members, const Residual& before) {
        const Residual change = pooled_mean(satellites, members, kFast) - before;
        return figure_of_test(rule, change.values, change.covariance).fot;
    };
    const bool first = !usual_shape_;
    const bool changed = !first && fot(pool, *usual_shape_) >= 1 &&
                         std::all_of(pool.begin(), pool.end(), [&](int k) {
                             return fot(without(pool, k), *usual_shape_) >= kConfirmingFot;
                         });
    if (changed && !former_shape_) former_shape_ = usual_shape_;
    if (former_shape_ && !changed &&
        (fot(pool, *former_shape_) < kConfirmingFot || t_s - last_change_s_ > kLongestChangeS)) {
        former_shape_.reset();
    }
    const bool is_new = changed && t_s - last_change_s_ > kSettlingS;
    if (first || changed) learn_until_s_ = t_s + (first ? kFirstLookS : kSettlingS);
    if (t_s < learn_until_s_) usual_shape_ = pooled_mean(satellites, pool, kFast);
    return is_new;
}

std::optional<double> CommonModeMonitor::common_cn0_step_db(
    const std::vector<Satellite>& satellites, double t_s) {
    std::vector<double> steps_db;
    for (const Satellite& satellite : satellites) {
        const SatelliteCdos& cdos = satellite.metrics->cdos;
        const auto [entry, is_new] =
            strengths_.try_emplace(cdos.id.prn, Strength{cdos.cn0_dbhz, t_s});
        Strength& usual = entry->second;
        const double step_db = cdos.cn0_dbhz - usual.cn0_dbhz;
        const double elapsed_s = t_s - std::exchange(usual.t_s, t_s);
        usual.cn0_dbhz +=
            step_db * std::min(std::max(elapsed_s / kStrengthMemoryS, kLeastStrengthGain), 1.0);
        // A shorter or weaker epoch's C/N0 is too noisy to tell.
        const bool is_sure = cdos.duration_s * std::pow(10, usual.cn0_dbhz / 10) > kLeastSureSnr;
        if (!is_new && is_sure && elapsed_s < kStrengthMemoryS) steps_db.push_back(step_db);
    }
    if (steps_db.size() < kFewestSatellites) return {};
    std::sort(steps_db.begin(), steps_db.end());
    const size_t quarter = steps_db.size() / 4;
    if (steps_db[quarter] < kLeastCn0StepDb && steps_db.rbegin()[quarter] > -kLeastCn0StepDb)
        return {};
    for (const Satellite& satellite : satellites) {
        strengths_[satellite.metrics->cdos.id.prn].cn0_dbhz = satellite.metrics->cdos.cn0_dbhz;
    }
    return steps_db[steps_db.size() / 2];
}

}  // namespace cdosqm
