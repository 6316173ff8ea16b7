#include "core/monitor/station_watch.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

constexpr double kSettlingS = 5;  // a little more than the fast average
constexpr double kFirstLookS = 0.7;
constexpr double kQuietS = 10;
constexpr double kStrengthMemoryS = 10;
constexpr double kLeastCn0StepDb = 3;

}  // namespace

std::vector<Record> StationWatch::update(const DecisionRule& rule,
                                         const std::vector<Suspect>& suspects,
                                         const std::vector<const SatelliteMetrics*>& satellites,
                                         const Verdicts& verdicts, double t_s) {
    std::vector<Record> records;
    if (const auto step_db = common_cn0_step_db(satellites, t_s)) {
        records.push_back(station_event("interference", t_s,
                                        *step_db < 0 ? "the C/N0 of all satellites fell together"
                                                     : "the C/N0 of all satellites rose together")
                              .set("change_db", std::round(*step_db * 10) / 10));
    }
    if (shape_changed(rule, suspects, verdicts.pool, t_s)) {
        last_change_s_ = t_s;
        records.push_back(
            station_event("shape", t_s, "the chip shapes of all satellites changed together"));
    }
    if (verdicts.station_changed && t_s - std::exchange(off_nominal_s_, t_s) > kQuietS) {
        records.push_back(station_event("reference", t_s,
                                        "no satellite fits the model or calibration, so they are "
                                        "compared with each other"));
    }
    return records;
}

bool StationWatch::shape_changed(const DecisionRule& rule, const std::vector<Suspect>& suspects,
                                 const Members& pool, double t_s) {
    if (pool.size() < 3) return false;
    const auto fot = [&](const Members& members) {
        const Evidence change = pooled_mean(suspects, members, kFast) - usual_shape_;
        return figure_of_test(rule, change.residual, change.covariance).fot;
    };
    const bool first = usual_shape_.residual.size() == 0;
    bool changed = !first && fot(pool) >= 1;
    for (size_t k = 0; changed && k < pool.size(); ++k) {
        Members others = pool;
        others.erase(others.begin() + k);
        changed = fot(others) >= 0.75;
    }
    const bool is_news = changed && t_s - last_change_s_ > kSettlingS;
    if (first || changed) learn_until_s_ = t_s + (first ? kFirstLookS : kSettlingS);
    if (t_s < learn_until_s_) usual_shape_ = pooled_mean(suspects, pool, kFast);
    return is_news;
}

std::optional<double> StationWatch::common_cn0_step_db(
    const std::vector<const SatelliteMetrics*>& satellites, double t_s) {
    std::vector<double> steps_db;
    for (const SatelliteMetrics* satellite : satellites) {
        const SatelliteCdos& cdos = satellite->cdos;
        const auto [entry, is_new] =
            strengths_.try_emplace(cdos.id.prn, Strength{cdos.cn0_dbhz, t_s});
        Strength& usual = entry->second;
        const double step_db = cdos.cn0_dbhz - usual.cn0_dbhz;
        const double elapsed_s = t_s - std::exchange(usual.t_s, t_s);
        usual.cn0_dbhz += step_db * std::min(std::max(elapsed_s / kStrengthMemoryS, 0.02), 1.0);
        // A shorter or weaker epoch's C/N0 is too noisy to tell.
        const bool is_sure = cdos.duration_s * std::pow(10, usual.cn0_dbhz / 10) > 300;
        if (!is_new && is_sure && elapsed_s < kStrengthMemoryS) steps_db.push_back(step_db);
    }
    if (steps_db.size() < 3) return {};
    std::sort(steps_db.begin(), steps_db.end());
    const size_t quarter = steps_db.size() / 4;
    if (steps_db[quarter] < kLeastCn0StepDb && steps_db.rbegin()[quarter] > -kLeastCn0StepDb)
        return {};
    for (const SatelliteMetrics* satellite : satellites) {
        strengths_[satellite->cdos.id.prn].cn0_dbhz = satellite->cdos.cn0_dbhz;
    }
    return steps_db[steps_db.size() / 2];
}

}  // namespace cdosqm
