#include "core/verdict/strength_monitor.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace cdosqm {
namespace {

constexpr double kStrengthMemoryS = 10;      // C/N0 follows elevation far more slowly
constexpr double kLeastStrengthGain = 0.02;  // for epochs so short that it would never settle
constexpr double kLeastCn0StepDb = 3;        // for three quarters of the satellites at once
constexpr double kLeastSureSnr = 300;        // of an epoch
constexpr size_t kFewestSteps = 3;

}  // namespace

std::optional<Record> StrengthMonitor::update(const std::vector<const SatelliteCdos*>& satellites,
                                              double t_s) {
    std::vector<double> steps_db;
    for (const SatelliteCdos* cdos : satellites) {
        const auto [entry, is_new] =
            strengths_.try_emplace(cdos->id.prn, Strength{cdos->cn0_dbhz, t_s});
        Strength& usual = entry->second;
        const double step_db = cdos->cn0_dbhz - usual.cn0_dbhz;
        const double elapsed_s = t_s - std::exchange(usual.t_s, t_s);
        usual.cn0_dbhz +=
            step_db * std::min(std::max(elapsed_s / kStrengthMemoryS, kLeastStrengthGain), 1.0);
        // A shorter or weaker epoch's C/N0 is too noisy to tell.
        const bool is_sure = cdos->duration_s * std::pow(10, usual.cn0_dbhz / 10) > kLeastSureSnr;
        if (!is_new && is_sure && elapsed_s < kStrengthMemoryS) steps_db.push_back(step_db);
    }
    if (steps_db.size() < kFewestSteps) return {};
    std::sort(steps_db.begin(), steps_db.end());
    const size_t quarter = steps_db.size() / 4;
    if (steps_db[quarter] < kLeastCn0StepDb && steps_db.rbegin()[quarter] > -kLeastCn0StepDb)
        return {};
    for (const SatelliteCdos* cdos : satellites) strengths_[cdos->id.prn].cn0_dbhz = cdos->cn0_dbhz;
    const double step_db = steps_db[steps_db.size() / 2];
    return station_event("interference", t_s,
                         step_db < 0 ? "the C/N0 of all satellites fell together"
                                     : "the C/N0 of all satellites rose together")
        .set("change_db", std::round(step_db * 10) / 10);
}

}  // namespace cdosqm
