#include "core/model/station_model.h"

#include <algorithm>
#include <set>

#include "core/model/priors.h"
#include "core/where.h"

namespace cdosqm {
namespace {

// With fewer transmitters, a difference does not say which one is at fault.
constexpr size_t kFewestTransmitters = 3;
// The remembered edge is renewed this often, which is more than a fault takes to fill an average.
constexpr double kRenewalS = 5;
// The remembered edge is forgotten after so long with too few satellites to renew it, unless it is
// what keeps a threat in the bounds.
constexpr double kForgettingS = 2 * kRenewalS;
// The remembered edge is not renewed while the present one has moved toward a threat by this share.
// At the start, filling averages move the edge too, so the move must also reach these sigmas.
constexpr double kMovedShare = 0.3, kMovedSigmas = 1.5;

Shapes joined(Shapes first, const Shapes& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

Shapes pointers_to(const std::vector<Shape>& shapes) {
    Shapes pointers;
    for (const Shape& shape : shapes) pointers.push_back(&shape);
    return pointers;
}

bool has(const Shapes& shapes, const Shape& shape) {
    return std::count(shapes.begin(), shapes.end(), &shape);
}

size_t transmitters_of(const Shapes& shapes) {
    std::set<int> transmitters;
    for (const Shape* shape : shapes) transmitters.insert(shape->transmitter);
    return transmitters.size();
}

Shapes passing(const Shapes& shapes, const Response& response) {
    return where(shapes, [&](const Shape& one) { return Evidence(one, response).test().fot < 1; });
}

// The consensus with no earlier estimate: it starts from the median profile.
std::unique_ptr<Consensus> agree_anew(const Shapes& shapes) {
    const Response median(first_estimate(shapes));
    const Shapes near = passing(shapes, median);
    const auto first = agree(near, median);
    const Shapes others =
        where(shapes, [&](const Shape& one) { return !has(first->members(), one); });
    if (first->members().empty()) return agree({}, median);
    return agree(joined(first->members(), passing(others, first->response())), first->response());
}

bool is_majority(const Consensus& consensus, const Shapes& candidates) {
    return transmitters_of(consensus.members()) >= 2 &&
           2 * consensus.members().size() > candidates.size();
}

bool all_pass(const Consensus& consensus) {
    return std::all_of(consensus.tested().begin(), consensus.tested().end(),
                       [](const Tested& one) { return one.passes(); });
}

bool most_have_echoes(const Consensus& consensus) {
    int lead = 0;
    for (const Tested& one : consensus.tested()) {
        if (one.serves && !one.shape.is_witness)
            lead += one.evidence.fitter().healthy().echoes() > 0 ? 1 : -1;
    }
    return lead > 0;
}

// Without witnesses, the reference is the majority, unless its response is not passive and that of
// the rest is.
std::unique_ptr<Consensus> choose_among_peers(const Shapes& candidates) {
    auto most = agree_anew(candidates);
    if (!is_majority(*most, candidates)) {
        // A lag needs no reference to show, so it can break a tie.
        const Response median(first_estimate(candidates));
        const Shapes voters = where(
            candidates, [&](const Shape& one) { return !Evidence(one, median).shows_a_lag(); });
        if (voters.size() == candidates.size() || 2 * voters.size() < candidates.size())
            return nullptr;
        most = agree_anew(voters);
        const bool is_half = 2 * most->members().size() >= candidates.size();
        return is_half && is_majority(*most, voters) ? std::move(most) : nullptr;
    }
    const Shapes rest =
        where(candidates, [&](const Shape& one) { return !has(most->members(), one); });
    if (most->response().is_passive() || rest.empty()) return most;
    auto others = agree_anew(rest);
    return !others->members().empty() && others->response().is_passive() ? std::move(others)
                                                                         : std::move(most);
}

}  // namespace

std::unique_ptr<Consensus> StationModel::choose(const Shapes& candidates, const Shapes& witnesses,
                                                bool& is_new) const {
    // Echoes can imitate a filter that has narrowed. If a new, passive response fits most
    // satellites without echoes, it is the likelier cause.
    const auto unless_changed = [&](std::unique_ptr<Consensus> kept) {
        if (transmitters_of(candidates) < kFewestTransmitters || !most_have_echoes(*kept))
            return kept;
        auto now = agree_anew(candidates);
        is_new = is_majority(*now, candidates) && !most_have_echoes(*now) &&
                 now->response().is_passive();
        return is_new ? std::move(now) : std::move(kept);
    };
    if (last_) {
        auto all = std::make_unique<Consensus>(joined(candidates, witnesses), *last_);
        if (all_pass(*all)) return unless_changed(std::move(all));
    }
    if (witnesses.empty()) return choose_among_peers(candidates);

    const Consensus known(witnesses, Response(first_estimate(witnesses)));
    const Shapes spared = passing(candidates, known.response());
    // A change of the station affects every satellite, and leaves a passive response.
    if (candidates.size() >= spared.size() + 2) {
        auto now = agree_anew(candidates);
        const Shapes left_behind =
            where(spared, [&](const Shape& one) { return !has(now->members(), one); });
        is_new = is_majority(*now, candidates) && left_behind.empty() &&
                 now->members().size() >= spared.size() + 2 && now->response().is_passive();
        if (is_new) return now;
    }
    const auto first = agree(joined(spared, witnesses), known.response());
    return unless_changed(agree(first->members(), first->response()));
}

Assessment StationModel::assess(const Shapes& satellites, const Shapes& stated, double t_s) {
    if (!due_.empty()) remembered_ = std::exchange(due_, {});
    const bool is_crowded = transmitters_of(satellites) >= kFewestTransmitters;
    if (is_crowded) crowded_s_ = t_s;
    if (t_s > crowded_s_ + kForgettingS && !has_moved_) remembered_ = next_ = {};
    const Shapes candidates = where(satellites, [](const Shape& one) { return one.may_serve; });

    Assessment result;
    // A stated edge comes back once it fits the measured response again.
    if (has_left_stated_ && !stated.empty() && last_) {
        has_left_stated_ = passing(stated, *last_).size() < stated.size();
    }
    result.uses_stated = !stated.empty() && !has_left_stated_;
    const Shapes witnesses = result.uses_stated ? joined(stated, pointers_to(remembered_.edges))
                                                : pointers_to(remembered_.edges);
    if (witnesses.empty() && !(is_crowded && transmitters_of(candidates) >= 2)) {
        last_.reset();
        return result;
    }
    bool is_new = false;
    result.consensus = choose(candidates, witnesses, is_new);
    if (is_new) {
        result.has_changed = !remembered_.empty();
        has_left_stated_ |= result.has_left_stated = std::exchange(result.uses_stated, false);
        if (result.has_changed) {
            if (!shifts_.empty() && shifts_.back().error_m == 0) shifts_.pop_back();
            shifts_.push_back({remembered_, 0, t_s});
        }
        remembered_ = next_ = {};
        first_s_ = NAN;
        if (!is_crowded) result.consensus.reset();
    }
    if (!result.consensus) {
        result.lacks_majority = is_crowded;
        last_.reset();
        return result;
    }
    last_ = result.consensus->response();
    result.is_credible = result.uses_stated || last_->is_passive();
    for (const Shape* shape : satellites) result.consensus->test(*shape);
    for (Tested& one : result.consensus->tested()) one.evidence.complete();
    weigh_doubts(satellites, result);
    weigh_changes(result, t_s);
    if (has_left_stated_) {
        for (const Shape* shape : stated) {
            const auto error_m = error_of_the_others_m(result.consensus->test(*shape));
            result.shared_error_m = std::max(result.shared_error_m, error_m.value_or(0));
        }
    }
    if (is_crowded && !is_new) remember(result, t_s);
    return result;
}

void StationModel::weigh_doubts(const Shapes& satellites, Assessment& result) {
    Consensus& consensus = *result.consensus;
    for (const Shape* shape : satellites) {
        const Tested& one = consensus.test(*shape);
        const double misfit = one.evidence.deformed().misfit;
        if (one.passes() || !shape->has_usual_payload || result.uses_stated ||
            misfit < one.evidence.largest_misfit() / 2 || one.evidence.shows_a_lag())
            continue;
        if (const auto error_m = error_of_the_others_m(one)) {
            result.doubted.push_back(shape);
            result.shared_error_m = std::max(result.shared_error_m, *error_m);
        }
    }
}

std::optional<double> StationModel::Memory::error_since_m(const Response& now, bool is_sure) const {
    std::optional<double> most_m;
    for (const Shape& edge : edges)
        most_m = std::max(most_m, error_of_a_change_m(witness_of(edge, now), *response, is_sure));
    return most_m;
}

// A change that a threat would explain stays in the bounds until the response is as before. One
// that no threat has explained for some time was the station's. Only the latest can end so.
void StationModel::weigh_changes(Assessment& result, double t_s) {
    const Response& now = result.consensus->response();
    for (auto shift = shifts_.begin(); shift != shifts_.end(); ++shift) {
        const auto error_m = shift->before.error_since_m(now, true);
        const bool is_latest = shift + 1 == shifts_.end();
        if (is_latest && error_m > 0) shift->error_m = *error_m;
        if (is_latest ? error_m > 0 : error_m.has_value()) shift->explained_s = t_s;
        if (t_s > shift->explained_s + kForgettingS) {
            shifts_.erase(shift, shifts_.end());
            break;
        }
        result.changed_error_m = std::max(result.changed_error_m, shift->error_m);
    }
    const double lately_m = remembered_.error_since_m(now, false).value_or(0);
    result.changed_error_m = std::max(result.changed_error_m, lately_m);
    // At the start, filling averages move the edge too.
    const double moved_sigmas = renewed_s_ - first_s_ >= kRenewalS ? 0 : kMovedSigmas;
    has_moved_ = lately_m > 0;
    for (const Shape& edge : remembered_.edges) {
        const Matches& matches = result.consensus->test(edge).evidence.matches()[0];
        has_moved_ |=
            (matches.sure_shares < -(moved_sigmas * matches.healthy_sigmas).max(kMovedShare)).any();
    }
}

// The remembered edge must not absorb a threat that all satellites have just got. So a new edge
// waits for one renewal before it serves, by when a threat whose onset it holds shows in full.
void StationModel::remember(const Assessment& result, double t_s) {
    if (std::isnan(first_s_)) first_s_ = t_s;
    // Renewals come sooner while the averages fill.
    if (!remembered_.empty() && t_s - renewed_s_ < std::min(renewed_s_ - first_s_ + 1, kRenewalS))
        return;
    Memory waited = std::exchange(next_, {});
    if (has_moved_ || !result.is_credible || !result.doubted.empty()) return;
    std::vector<Shape> shapes;
    for (const Tested& one : result.consensus->tested()) {
        if (!one.serves) continue;
        const auto is_same_signal = [&](const Shape& shape) {
            return shape.bank == one.shape.bank;
        };
        if (one.shape.is_witness || std::any_of(shapes.begin(), shapes.end(), is_same_signal))
            continue;
        shapes.push_back(witness_of(one.shape, result.consensus->response()));
    }
    if (transmitters_of(where(result.consensus->members(),
                              [](const Shape& one) { return !one.is_witness; })) < 2)
        return;
    next_ = {std::move(shapes), result.consensus->response()}, renewed_s_ = t_s;
    due_ = remembered_.empty() ? next_ : std::move(waited);
}

}  // namespace cdosqm
