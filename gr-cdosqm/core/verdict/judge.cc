#include "core/verdict/judge.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/where.h"

namespace cdosqm {
namespace {

using Findings = std::vector<const Finding*>;

// A weak echo is not fitted in every epoch. Holding it longer only delays the next all clear.
constexpr double kEchoKeptS = 20;

template <class Key>
Findings sorted_by(Findings findings, Key key) {
    std::stable_sort(findings.begin(), findings.end(),
                     [&](const Finding* a, const Finding* b) { return key(*a) < key(*b); });
    return findings;
}

bool is_tested(const Finding& one) {
    return !one.seen.untested && std::isfinite(one.seen.fot);
}

bool accuses(const Finding& one) {
    return one.seen.has_standing_fault || (is_tested(one) && one.seen.fot >= 1);
}

bool is_quiet(const Finding& one) {
    return is_tested(one) && !accuses(one);
}

}  // namespace

std::optional<PooledTest> Judge::test(const Findings& all, const ThreatBank* bank,
                                      Observation& seen, Ruling& ruling) const {
    const Findings accusers = where(all, accuses);
    seen.has_standing_fault = accusers.size() >= quorum_;
    const Findings tested =
        sorted_by(where(all, is_tested), [](const Finding& one) { return -one.seen.fot; });
    if (tested.empty()) {
        if (!all.empty()) seen.untested = all[0]->seen.untested.value_or(Reason::not_computable);
        return {};
    }
    seen.untested.reset();
    seen.fot = tested[std::min(quorum_, tested.size()) - 1]->seen.fot;
    std::vector<const Scores*> scores;
    for (const Finding* one : tested) {
        if (one->scores) scores.push_back(&*one->scores);
    }
    std::optional<PooledTest> pooled;
    if (scores.size() >= 2)
        seen.fot = std::max(seen.fot, (pooled = pooled_test(*bank, scores))->fot);
    const bool is_confirmed = seen.has_standing_fault || (pooled && pooled->fot >= 1);
    if (accusers.empty() || is_confirmed) return pooled;
    ruling.suspect = accusers[0]->station;
    // Epochs older than the accuser's may be from before the fault.
    const auto overrules = [&](const Finding& one) {
        return is_quiet(one) && one.slots_behind <= accusers[0]->slots_behind;
    };
    if (where(all, overrules).size() < quorum_) seen.untested = Reason::one_station_only;
    return pooled;
}

// In a network, a station in alert takes no part in the bound, and the rest must still be a quorum.
std::optional<ThreatCosts> Judge::bound(const Findings& all, const ThreatBank* bank, double merr_m,
                                        Observation& seen, Ruling& ruling) const {
    const auto timely_m = [](const Finding& one) {
        return one.timeliness >= 1 ? one.bound_m : INFINITY;
    };
    const Findings quiet = sorted_by(where(all, quorum_ > 1 ? is_quiet : is_tested), timely_m);
    if (quiet.size() < quorum_) {
        seen.exposure = Reason::too_few_stations;
        return {};
    }
    const Finding& limiting = *quiet[quorum_ - 1];
    ruling.bound_m = timely_m(limiting);
    std::deque<Scores> aged;
    std::vector<const Scores*> scores;
    for (const Finding* one : quiet) {
        if (!one->scores || !(one->timeliness > 0)) continue;
        scores.push_back(&aged.emplace_back(*one->scores));
        aged.back().fill *= std::min(one->timeliness, 1.0);
    }
    std::optional<ThreatCosts> costs;
    if (scores.size() >= 2)
        ruling.bound_m =
            std::min(ruling.bound_m, (costs = pooled_costs(*bank, scores))->bound_m(*bank));
    if (echo_) {
        ruling.bound_m = INFINITY, seen.exposure = Reason::satellite_echo;
    } else if (ruling.bound_m <= merr_m) {
        seen.exposure.reset();
    } else {
        ruling.limiting = limiting.station;
        seen.exposure = limiting.timeliness < 1
                            ? Reason::too_slow
                            : limiting.seen.exposure.value_or(Reason::not_ruled_out);
    }
    return costs;
}

void Judge::follow_echo(const Findings& all, double t_s) {
    std::vector<StationEchoes> fits;
    for (const Finding* one : all) {
        if (one->echoes) fits.push_back(*one->echoes);
    }
    auto echo = common_echo(fits);
    // An echo needs two stations, so one can be left out only from three or more.
    for (size_t wrong = 0; !echo && fits.size() > 2 && wrong < fits.size(); ++wrong) {
        auto others = fits;
        others.erase(others.begin() + wrong);
        echo = common_echo(others);
    }
    if (echo) echo_ = echo, echo_s_ = t_s;
    if (std::abs(t_s - echo_s_) > kEchoKeptS) echo_.reset();
}

// Only the stations that saw a fault know what it looked like, and so when it has gone.
bool Judge::have_accusers_cleared(const Findings& all) {
    for (const Finding* one : where(all, accuses)) accusers_.insert(one->station);
    const auto has_cleared = [&](const Finding& one) {
        return accusers_.count(one.station) && is_tested(one) && one.seen.rules_out_fault;
    };
    return where(all, has_cleared).size() >= quorum_;
}

// The stations whose suspicion still counts. One that the others have long overruled does not come
// back when the satellite sets for them.
Findings Judge::open_doubts(const Findings& all, const Observation& seen) {
    Findings doubting;
    for (const Finding* one : all) {
        auto& [kind, overruled_s] = overruled_[one->station];
        const auto doubt = accuses(*one) ? Reason::one_station_only : one->seen.suspicion;
        if (std::exchange(kind, doubt) != doubt) overruled_s = 0;
        if (!doubt) continue;
        if (!seen.untested && !seen.exposure) {
            overruled_s += seen.duration_s;
        } else if (overruled_s < Verdict::kClearingS || is_tested(*one)) {
            doubting.push_back(one), doubters_.insert(one->station);
        }
    }
    return doubting;
}

Ruling Judge::judge(const std::vector<Finding>& findings, const ThreatBank* bank, double merr_m,
                    double duration_s, double t_s) {
    Findings all;
    for (const Finding& one : findings) all.push_back(&one);
    Observation seen;
    seen.duration_s = duration_s;
    Ruling ruling;
    const auto pooled = test(all, bank, seen, ruling);
    follow_echo(all, t_s);
    const auto costs = bound(all, bank, merr_m, seen, ruling);

    const bool is_suggested = pooled && pooled->fot >= Verdict::kClearingFot;
    if (is_suggested && (!fault_ || pooled->fot > fault_->fot)) fault_ = pooled;
    const bool is_ruled_out = fault_ && costs && fault_->cell < costs->by_cell.size() &&
                              fault_->lag < costs->by_lag.size() &&
                              costs->rules_out(fault_->cell, fault_->lag);
    if (quorum_ == 1) {
        seen.rules_out_fault = !all.empty() && all[0]->seen.rules_out_fault;
    } else {
        const bool have_cleared = have_accusers_cleared(all);
        seen.rules_out_fault =
            accusers_.size() >= quorum_ ? have_cleared || !seen.exposure : is_ruled_out;
    }

    const Findings doubting = open_doubts(all, seen);
    if (const Findings accusers = where(doubting, accuses); !accusers.empty()) {
        seen.suspicion = Reason::one_station_only;
        ruling.doubting = accusers[0]->station;
    } else if (!doubting.empty()) {
        seen.suspicion = doubting[0]->seen.suspicion, ruling.doubting = doubting[0]->station;
    } else if (is_suggested) {
        seen.suspicion = Reason::suspect_shape;
    }
    const auto is_reassuring = [&](const Finding& one) {
        return doubters_.count(one.station) && one.seen.rules_out_suspicion;
    };
    seen.rules_out_suspicion = fault_ ? is_ruled_out : !where(all, is_reassuring).empty();
    seen.has_set = !where(all, [](const Finding& one) { return one.seen.has_set; }).empty();

    ruling.outcome = verdict_.step(seen, t_s);
    ruling.fot = seen.fot, ruling.fault = fault_, ruling.satellite_echo = echo_;
    if (!verdict_.in_alert() && !verdict_.withdrawal())
        fault_.reset(), accusers_.clear(), doubters_.clear();
    return ruling;
}

}  // namespace cdosqm
