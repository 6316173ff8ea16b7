#include "core/verdict/comparison.h"

#include <algorithm>

namespace cdosqm {
namespace {

// In chi-square, for one satellite to be more like the receiver's filter than the pool is.
constexpr double kLeastReceiverChiSquare = 20;
// With fewer, a difference does not say which one is at fault.
constexpr size_t kFewestTransmitters = 3;
// A common change must remain without the one member in so many that shows it most.
constexpr size_t kTrimmedOneIn = 3;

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

    Comparison run(bool is_nominal_stale) {
        const bool has_nominal = !plan_.nominals.empty() && !satellites_.empty();
        if (has_nominal && !is_nominal_stale) {
            if (auto comparison = against_nominal()) return *comparison;
        }
        Comparison comparison{{}, pool_, path_of(pool_), has_nominal};
        const Members healthy = healthy_minority(comparison.path);
        for (size_t k = 0; k < satellites_.size(); ++k) {
            const bool pool_is_suspect = !healthy.empty() && in_pool(k);
            comparison.tests.push_back(pool_is_suspect ? test(k, healthy)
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

    // Without those that lie furthest in the mean's direction.
    Members trimmed(Members members, const Residual& mean, WindowKind window,
                    bool rounds_up) const {
        const auto projection = [&](int k) {
            return satellites_[k].windows[window][kPooledView].values.dot(mean.values);
        };
        std::sort(members.begin(), members.end(),
                  [&](int a, int b) { return projection(a) < projection(b); });
        members.resize(members.size() - (members.size() + rounds_up) / kTrimmedOneIn);
        return members;
    }

    double fot_of(const Residual& residual) const {
        return figure_of_test(rule_, residual.values, residual.covariance).fot;
    }

    // Whether the members' mean has left the fixed nominal, and not through a few of them.
    bool moved(const Members& members, double fot) const {
        if (members.empty()) return false;
        for (const WindowKind window : windows_) {
            const Residual mean = pooled_mean(satellites_, members, window);
            if (fot_of(mean) < fot) continue;
            const Members rest = trimmed(members, mean, window, fot >= 1);
            if (fot_of(pooled_mean(satellites_, rest, window)) >= kConfirmingFot * fot) return true;
        }
        return false;
    }

    // Empty if it is the station that has changed.
    std::optional<Comparison> against_nominal() const {
        Comparison comparison{{}, pool_, {}, false};
        Members healthy;
        bool has_nominal_outsider = false, has_moved = moved(pool_, 1);
        for (size_t k = 0; k < satellites_.size(); ++k) {
            Test& own = comparison.tests.emplace_back(test(k, {}));
            own.fom = merit(k, {});
            // It may only be the first to show what all of them have.
            has_moved |= own.score.fot >= 1 && moved(without(pool_, k), kConfirmingFot);
            if (own.score.fot >= 1 || !satellites_[k].may_serve) continue;
            healthy.push_back(k);
            // A change of the station spares no satellite.
            has_nominal_outsider |= !in_pool(k) && own.score.fot < kConfirmingFot;
        }
        if (has_moved && !has_nominal_outsider) return {};
        comparison.path = path_of(healthy);
        return comparison;
    }

    // Those that fit the receiver's own filter, where the pool fits only a hazardous threat.
    Members healthy_minority(const PathFit& pool_path) const {
        Members healthy;
        if (pool_.empty() || !pool_path.looks_deformed()) return healthy;
        std::copy_if(
            candidates_.begin(), candidates_.end(), std::back_inserter(healthy), [&](int k) {
                return !in_pool(k) && path_of({k}).fits_the_receiver() && !is_asymmetric(k);
            });
        return healthy;
    }

    // Whether its two edges differ. No front end does that, so this needs no reference.
    bool is_asymmetric(int satellite) const {
        const auto& views = satellites_[satellite].windows[windows_[0]];
        return std::any_of(views.begin(), views.begin() + kPooledView, [&](const Residual& view) {
            return figure_of_test(rule_, view.values - views[kPooledView].values, view.covariance)
                       .fot >= kConfirmingFot;
        });
    }

    // A majority is no proof of health.
    bool may_be_right(int satellite, const PathFit& pool_path) const {
        if (pool_path.is_credible() || is_asymmetric(satellite)) return false;
        // Their echoes may be a fault that they share.
        const size_t suspects = std::count_if(pool_.begin(), pool_.end(), [&](int k) {
            return satellites_[k].echoes.is_like_a_threat;
        });
        const PathFit own = path_of({satellite});
        return (own.fits_a_front_end() &&
                (!pool_path.fits_a_front_end() || 2 * suspects > pool_.size())) ||
               (own.fits_the_receiver() &&
                pool_path.receiver_misfit > own.receiver_misfit + kLeastReceiverChiSquare);
    }

    Members peers_of(int satellite) const {
        Members peers;
        std::copy_if(pool_.begin(), pool_.end(), std::back_inserter(peers), [&](int k) {
            return satellites_[k].transmitter() != satellites_[satellite].transmitter();
        });
        return peers;
    }

    bool has_enough_satellites() const {
        std::set<int> transmitters;
        for (const Satellite& one : satellites_) transmitters.insert(one.transmitter());
        return transmitters.size() >= kFewestTransmitters && candidates_.size() >= 2;
    }

    // Whether it still stands out with any one peer left out.
    bool is_confirmed(int satellite, const Members& peers) const {
        return peers.size() > 1 && std::none_of(peers.begin(), peers.end(), [&](int peer) {
                   return test(satellite, without(peers, peer)).score.fot < kConfirmingFot;
               });
    }

    // The confirmation must succeed too, even without the best peer.
    double confirmed_merit(int satellite, const Members& peers) const {
        const auto noise = [&](int k) {
            return satellites_[k].windows[windows_[0]][kPooledView].covariance.trace();
        };
        const int best = *std::min_element(peers.begin(), peers.end(),
                                           [&](int a, int b) { return noise(a) < noise(b); });
        const double slack = (rule_.threshold_sigmas + rule_.miss_sigmas) /
                             (kConfirmingFot * rule_.threshold_sigmas + rule_.miss_sigmas);
        return std::min(merit(satellite, peers), slack * merit(satellite, without(peers, best)));
    }

    Test against_pool(int satellite, const PathFit& pool_path) const {
        const Members peers = peers_of(satellite);
        Test result;
        if (!has_enough_satellites()) {
            result.untested = Reason::no_reference;
        } else if (peers.empty()) {
            result.untested = Reason::no_majority;
        }
        if (result.untested) return result;

        result = in_pool(satellite) ? by_pool_[satellite] : test(satellite, peers);
        if (result.score.fot >= 1) {
            if (may_be_right(satellite, pool_path)) {
                result.untested = Reason::doubtful_majority;
            } else if (!is_confirmed(satellite, peers)) {
                result.untested = Reason::one_against_one;
            }
        }
        if (peers.size() >= 2) result.fom = confirmed_merit(satellite, peers);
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
                   const std::vector<WindowKind>& windows, bool is_nominal_stale) {
    return Comparer(plan, satellites, windows).run(is_nominal_stale);
}

}  // namespace cdosqm
