#include "core/verdict/comparison.h"

#include <algorithm>

namespace cdosqm {
namespace {

// In chi-square, for one satellite to be more like the receiver's filter than the pool is.
constexpr double kLeastReceiverGain = 20;

class Comparer {
public:
    Comparer(const SignalPlan& plan, const std::vector<Satellite>& satellites,
             const std::vector<WindowKind>& windows)
        : plan_(plan),
          rule_(plan.rule),
          satellites_(satellites),
          windows_(windows),
          by_pool_(satellites.size()) {
        choose_pool();
    }

    Comparison run() {
        const bool has_nominal = !plan_.nominals.empty() && !satellites_.empty();
        if (has_nominal) {
            if (auto comparison = against_nominal()) return *comparison;
        }
        Comparison comparison{{}, pool_, path_of(pool_), has_nominal};
        const Members healthy = healthy_minority(comparison.path);
        for (size_t k = 0; k < satellites_.size(); ++k) {
            const bool is_outvoted = !healthy.empty() && in_pool(k);
            comparison.tests.push_back(is_outvoted ? test(k, healthy)
                                                   : against_pool(k, comparison.path));
        }
        return comparison;
    }

private:
    bool in_pool(int satellite) const { return std::count(pool_.begin(), pool_.end(), satellite); }

    PathFit path_of(const Members& members) const {
        return members.empty()
                   ? PathFit()
                   : fit_path(plan_, mean_shape(satellites_, members, &Satellite::fast_shape),
                              mean_shape(satellites_, members, &Satellite::smoothed_shape));
    }

    Test test(int satellite, const Members& peers) const {
        Test result;
        result.peers = peers;
        result.score.fot = -1;
        for (const WindowKind window : windows_) {
            const Residual reference = pooled_mean(satellites_, peers, window);
            for (const View view : {kCodeView, kSentView}) {
                const Residual residual = satellites_[satellite].windows[window][view] - reference;
                Score score = figure_of_test(rule_, residual.values, residual.covariance);
                if (score.fot <= result.score.fot) continue;
                result.score = std::move(score);
                result.window = window;
                result.view = view;
            }
        }
        return result;
    }

    double merit(int satellite, const Members& peers) const {
        const auto& views = satellites_[satellite].windows[windows_[0]];
        const bool code_is_noisier =
            views[kCodeView].covariance.trace() > views[kSentView].covariance.trace();
        return figure_of_merit(rule_, views[code_is_noisier ? kCodeView : kSentView].covariance +
                                          pooled_mean(satellites_, peers, windows_[0]).covariance);
    }

    // Drops the satellite that disagrees most, until those that remain agree.
    void choose_pool() {
        for (size_t k = 0; k < satellites_.size(); ++k) {
            if (satellites_[k].may_serve) candidates_.push_back(k);
        }
        pool_ = candidates_;
        while (pool_.size() >= 2) {
            int worst = pool_[0];
            for (const int member : pool_) {
                by_pool_[member] = test(member, without(pool_, member));
                if (by_pool_[member].score.fot > by_pool_[worst].score.fot) worst = member;
            }
            if (by_pool_[worst].score.fot < 1) break;
            pool_ = without(pool_, worst);
        }
        if (pool_.size() < 2 || 2 * pool_.size() <= candidates_.size()) pool_.clear();
    }

    // Whether the members' mean has left the fixed nominal, and not through a few of them.
    bool moved(const Members& members, double fot) const {
        return !members.empty() &&
               std::any_of(windows_.begin(), windows_.end(), [&](WindowKind window) {
                   const Residual mean = pooled_mean(satellites_, members, window);
                   if (figure_of_test(rule_, mean.values, mean.covariance).fot < fot) return false;
                   const auto lean = [&](int k) {
                       return satellites_[k].windows[window][kPooledView].values.dot(mean.values);
                   };
                   Members rest = members;
                   std::sort(rest.begin(), rest.end(),
                             [&](int a, int b) { return lean(a) < lean(b); });
                   rest.resize(rest.size() - (rest.size() + (fot >= 1)) / 3);
                   const Residual others = pooled_mean(satellites_, rest, window);
                   return figure_of_test(rule_, others.values, others.covariance).fot >=
                          kConfirmingFot * fot;
               });
    }

    // Empty if it is the station that has changed.
    std::optional<Comparison> against_nominal() const {
        Comparison comparison{{}, pool_, {}, false};
        Members healthy;
        bool is_vouched_for = false, has_moved = moved(pool_, 1);
        for (size_t k = 0; k < satellites_.size(); ++k) {
            Test& own = comparison.tests.emplace_back(test(k, {}));
            own.fom = merit(k, {});
            // It may only be the first to show what all of them have.
            has_moved |= own.score.fot >= 1 && moved(without(pool_, k), kConfirmingFot);
            if (own.score.fot >= 1 || !satellites_[k].may_serve) continue;
            healthy.push_back(k);
            // A change of the station spares no satellite.
            is_vouched_for |= !in_pool(k) && own.score.fot < kConfirmingFot;
        }
        if (has_moved && !is_vouched_for) return {};
        comparison.path = path_of(healthy);
        return comparison;
    }

    // Those that fit the receiver's own filter, where the pool fits only a hazardous threat.
    Members healthy_minority(const PathFit& pool_path) const {
        Members healthy;
        if (pool_.empty() || !pool_path.looks_deformed()) return healthy;
        std::copy_if(candidates_.begin(), candidates_.end(), std::back_inserter(healthy),
                     [&](int k) {
                         return !in_pool(k) && path_of({k}).fits_the_receiver() && !is_lopsided(k);
                     });
        return healthy;
    }

    // Whether its two edges differ. No front end does that, so this needs no reference.
    bool is_lopsided(int satellite) const {
        const auto& views = satellites_[satellite].windows[windows_[0]];
        return std::any_of(views.begin(), views.begin() + kPooledView, [&](const Residual& view) {
            return figure_of_test(rule_, view.values - views[kPooledView].values, view.covariance)
                       .fot >= kConfirmingFot;
        });
    }

    // A majority is no proof of health.
    bool may_be_right(int satellite, const PathFit& pool_path) const {
        if (pool_path.is_credible() || is_lopsided(satellite)) return false;
        // Their echoes may be a fault that they share.
        const size_t suspects = std::count_if(pool_.begin(), pool_.end(), [&](int k) {
            return satellites_[k].echoes.is_like_a_threat;
        });
        const PathFit own = path_of({satellite});
        return (own.fits_a_front_end() &&
                (!pool_path.fits_a_front_end() || 2 * suspects > pool_.size())) ||
               (own.fits_the_receiver() &&
                pool_path.receiver_misfit > own.receiver_misfit + kLeastReceiverGain);
    }

    Test against_pool(int satellite, const PathFit& pool_path) const {
        Members peers;
        std::copy_if(pool_.begin(), pool_.end(), std::back_inserter(peers), [&](int k) {
            return satellites_[k].transmitter() != satellites_[satellite].transmitter();
        });
        std::set<int> transmitters;
        for (const Satellite& one : satellites_) transmitters.insert(one.transmitter());
        Test result;
        if (transmitters.size() < 3 || candidates_.size() < 2)
            result.untested = Reason::no_reference;
        if (!result.untested && peers.empty()) result.untested = Reason::no_majority;
        if (result.untested) return result;

        result = in_pool(satellite) ? by_pool_[satellite] : test(satellite, peers);
        if (result.score.fot >= 1) {
            for (const int peer : peers) {
                if (peers.size() == 1 ||
                    test(satellite, without(peers, peer)).score.fot < kConfirmingFot) {
                    result.untested = Reason::one_against_one;
                }
            }
            if (may_be_right(satellite, pool_path)) result.untested = Reason::doubtful_majority;
        }
        if (peers.size() < 2) return result;
        // The confirmation must succeed too, even without the best peer.
        const auto noise = [&](int k) {
            return satellites_[k].windows[windows_[0]][kPooledView].covariance.trace();
        };
        const int best = *std::min_element(peers.begin(), peers.end(),
                                           [&](int a, int b) { return noise(a) < noise(b); });
        const double slack = (rule_.threshold_sigmas + rule_.miss_sigmas) /
                             (kConfirmingFot * rule_.threshold_sigmas + rule_.miss_sigmas);
        result.fom =
            std::min(merit(satellite, peers), slack * merit(satellite, without(peers, best)));
        return result;
    }

    const SignalPlan& plan_;
    const DecisionRule& rule_;
    const std::vector<Satellite>& satellites_;
    const std::vector<WindowKind>& windows_;
    Members candidates_, pool_;
    std::vector<Test> by_pool_;
};

}  // namespace

Comparison compare(const SignalPlan& plan, const std::vector<Satellite>& satellites,
                   const std::vector<WindowKind>& windows) {
    return Comparer(plan, satellites, windows).run();
}

}  // namespace cdosqm
