#include "core/monitor/jury.h"

#include <algorithm>

namespace cdosqm {
namespace {

// A satellite is blamed only if it still stands out this far with any one peer left out.
constexpr double kConfirmingFot = 0.75;

Members without(Members members, int member) {
    members.erase(std::remove(members.begin(), members.end(), member), members.end());
    return members;
}

class Jury {
public:
    Jury(const DecisionRule& rule, const std::vector<Suspect>& suspects,
         const std::vector<WindowKind>& windows)
        : rule_(rule), suspects_(suspects), windows_(windows), by_pool_(suspects.size()) {
        choose_pool();
    }

    Verdicts judge_all() {
        Verdicts verdicts{{}, pool_, false};
        const bool fixed = !suspects_.empty() && suspects_[0].has_nominal;
        verdicts.station_changed = fixed && moved(pool_, 1);
        for (size_t k = 0; fixed && !verdicts.station_changed && k < suspects_.size(); ++k) {
            Finding& finding = verdicts.findings.emplace_back(test(k, {}));
            finding.fom = merit(k, {});
            // It may only be the first to show what all of them have.
            verdicts.station_changed =
                finding.score.fot >= 1 && moved(without(pool_, k), kConfirmingFot);
        }
        if (fixed && !verdicts.station_changed) return verdicts;
        verdicts.findings.clear();
        for (size_t k = 0; k < suspects_.size(); ++k) verdicts.findings.push_back(against_peers(k));
        return verdicts;
    }

private:
    Finding test(int suspect, const Members& peers) const {
        Finding finding;
        finding.peers = peers;
        finding.score.fot = -1;
        for (const WindowKind window : windows_) {
            const Evidence reference = pooled_mean(suspects_, peers, window);
            for (const View view : {kCodeView, kSentView}) {
                const Evidence evidence = suspects_[suspect].windows[window][view] - reference;
                Score score = figure_of_test(rule_, evidence.residual, evidence.covariance);
                if (score.fot <= finding.score.fot) continue;
                finding.score = std::move(score);
                finding.window = window;
                finding.view = view;
            }
        }
        return finding;
    }

    double merit(int suspect, const Members& peers) const {
        const auto& views = suspects_[suspect].windows[windows_[0]];
        const bool code_is_noisier =
            views[kCodeView].covariance.trace() > views[kSentView].covariance.trace();
        return figure_of_merit(rule_, views[code_is_noisier ? kCodeView : kSentView].covariance +
                                          pooled_mean(suspects_, peers, windows_[0]).covariance);
    }

    // Drops the satellite that disagrees most, until those that remain agree.
    void choose_pool() {
        for (size_t k = 0; k < suspects_.size(); ++k) {
            if (suspects_[k].may_serve) pool_.push_back(k);
        }
        candidates_ = pool_.size();
        while (pool_.size() >= 2) {
            int worst = pool_[0];
            for (const int member : pool_) {
                by_pool_[member] = test(member, without(pool_, member));
                if (by_pool_[member].score.fot > by_pool_[worst].score.fot) worst = member;
            }
            if (by_pool_[worst].score.fot < 1) break;
            pool_ = without(pool_, worst);
        }
        if (pool_.size() < 2 || 2 * pool_.size() <= candidates_) pool_.clear();
    }

    // Whether the members' mean has left the fixed nominal, and not through a few of them.
    bool moved(const Members& members, double fot) const {
        return !members.empty() &&
               std::any_of(windows_.begin(), windows_.end(), [&](WindowKind window) {
                   const Evidence mean = pooled_mean(suspects_, members, window);
                   if (figure_of_test(rule_, mean.residual, mean.covariance).fot < fot)
                       return false;
                   const auto lean = [&](int k) {
                       return suspects_[k].windows[window][kPooledView].residual.dot(mean.residual);
                   };
                   Members rest = members;
                   std::sort(rest.begin(), rest.end(),
                             [&](int a, int b) { return lean(a) < lean(b); });
                   rest.resize(rest.size() - (rest.size() + (fot >= 1)) / 3);
                   const Evidence others = pooled_mean(suspects_, rest, window);
                   return figure_of_test(rule_, others.residual, others.covariance).fot >=
                          kConfirmingFot * fot;
               });
    }

    Finding against_peers(int suspect) const {
        Members peers;
        std::copy_if(pool_.begin(), pool_.end(), std::back_inserter(peers), [&](int k) {
            return suspects_[k].transmitter != suspects_[suspect].transmitter;
        });
        std::set<int> transmitters;
        for (const Suspect& one : suspects_) transmitters.insert(one.transmitter);
        Finding finding;
        if (transmitters.size() < 3 || candidates_ < 2) {
            finding.unmonitored =
                "no reference: it needs two other satellites of this signal, or a front-end model "
                "or calibration that fits";
            return finding;
        }
        if (peers.empty()) {
            finding.unmonitored = "no reference: the satellites disagree, and there is no majority";
            return finding;
        }
        finding = std::count(pool_.begin(), pool_.end(), suspect) ? by_pool_[suspect]
                                                                  : test(suspect, peers);
        if (finding.score.fot >= 1) {
            for (const int peer : peers) {
                if (test(suspect, without(peers, peer)).score.fot >= kConfirmingFot) continue;
                finding.unmonitored =
                    "it disagrees with one other satellite, and either may be at fault";
            }
        }
        // The confirmation must succeed too, even without the best peer.
        const auto noise = [&](int k) {
            return suspects_[k].windows[windows_[0]][kPooledView].covariance.trace();
        };
        const int best = *std::min_element(peers.begin(), peers.end(),
                                           [&](int a, int b) { return noise(a) < noise(b); });
        if (peers.size() >= 2) finding.fom = merit(suspect, without(peers, best));
        return finding;
    }

    const DecisionRule& rule_;
    const std::vector<Suspect>& suspects_;
    const std::vector<WindowKind>& windows_;
    Members pool_;
    size_t candidates_ = 0;
    std::vector<Finding> by_pool_;
};

}  // namespace

Verdicts judge(const DecisionRule& rule, const std::vector<Suspect>& suspects,
               const std::vector<WindowKind>& windows) {
    return Jury(rule, suspects, windows).judge_all();
}

}  // namespace cdosqm
