#include "core/monitor/jury.h"

#include <algorithm>

namespace cdosqm {
namespace {

// A satellite is blamed only if it still stands out this far with any one peer left out.
constexpr double kConfirmingFot = 0.75;

using Members = std::vector<int>;

Members without(Members members, int member) {
    members.erase(std::remove(members.begin(), members.end(), member), members.end());
    return members;
}

class Jury {
public:
    Jury(const DecisionRule& rule, const std::vector<Suspect>& suspects)
        : rule_(rule), suspects_(suspects), by_pool_(suspects.size()) {}

    Finding judge(int suspect) {
        if (!suspects_[suspect].has_nominal) return against_peers(suspect);
        Finding finding = test(suspect, {});
        if (finding.score.fot >= 1 && others_moved(suspect)) {
            finding = against_peers(suspect);
            finding.station_changed = true;
            return finding;
        }
        finding.fom = merit(suspect, {});
        return finding;
    }

private:
    // The mean of the members' pooled edges, each metric weighted by inverse variance.
    Evidence mean(const Members& members, int window) const {
        const auto size = suspects_[0].windows[0][0].residual.size();
        Evidence sum{Vector::Zero(size), Matrix::Zero(size, size)};
        if (members.empty()) return sum;
        Vector total = Vector::Zero(size);
        for (const int member : members) {
            const Evidence& one = suspects_[member].windows[window][kPooledView];
            const Vector weights = one.covariance.diagonal().cwiseInverse();
            sum.residual += weights.cwiseProduct(one.residual);
            sum.covariance += weights.asDiagonal() * one.covariance * weights.asDiagonal();
            total += weights;
        }
        const Vector gains = total.cwiseInverse();
        return {gains.cwiseProduct(sum.residual),
                gains.asDiagonal() * sum.covariance * gains.asDiagonal()};
    }

    Finding test(int suspect, const Members& peers) const {
        Finding finding;
        finding.by_peers = !peers.empty();
        const auto& windows = suspects_[suspect].windows;
        for (size_t window = 0; window < windows.size(); ++window) {
            const Evidence& reference = finding.reference.emplace_back(mean(peers, window));
            for (const View view : {kCodeView, kSentView}) {
                Evidence evidence{windows[window][view].residual - reference.residual,
                                  windows[window][view].covariance + reference.covariance};
                Score score = figure_of_test(rule_, evidence.residual, evidence.covariance);
                if (score.fot <= finding.score.fot && finding.evidence.residual.size()) continue;
                finding.score = std::move(score);
                finding.window = window;
                finding.view = view;
                finding.evidence = std::move(evidence);
            }
        }
        return finding;
    }

    double merit(int suspect, const Members& peers) const {
        const auto& views = suspects_[suspect].windows[0];
        const bool code_is_noisier =
            views[kCodeView].covariance.trace() > views[kSentView].covariance.trace();
        return figure_of_merit(rule_, views[code_is_noisier ? kCodeView : kSentView].covariance +
                                          mean(peers, 0).covariance);
    }

    // Drops the satellite that disagrees most, until those that remain agree.
    const Members& pool() {
        if (pool_chosen_) return pool_;
        pool_chosen_ = true;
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
        return pool_;
    }

    bool others_moved(int suspect) {
        const Members peers = without(pool(), suspect);
        for (size_t window = 0; !peers.empty() && window < suspects_[0].windows.size(); ++window) {
            Evidence common = mean(peers, window);
            if (figure_of_test(rule_, common.residual, common.covariance).fot >= kConfirmingFot) {
                return true;
            }
        }
        return false;
    }

    Finding against_peers(int suspect) {
        const Members peers = without(pool(), suspect);
        Finding finding;
        if (suspects_.size() < 3 || candidates_ < 2) {
            finding.unmonitored =
                "no reference: it needs two other satellites of this signal, a front-end model or "
                "a calibration";
            return finding;
        }
        if (peers.empty()) {
            finding.unmonitored = "no reference: the satellites disagree, and there is no majority";
            return finding;
        }
        finding = peers.size() < pool_.size() ? by_pool_[suspect] : test(suspect, peers);
        if (finding.score.fot >= 1) {
            for (const int peer : peers) {
                if (test(suspect, without(peers, peer)).score.fot >= kConfirmingFot) continue;
                finding.unmonitored =
                    "it disagrees with one other satellite, and either may be at fault";
            }
        }
        // The confirmation must succeed too, even without the best peer.
        const auto noise = [&](int k) {
            return suspects_[k].windows[0][kPooledView].covariance.trace();
        };
        const int best = *std::min_element(peers.begin(), peers.end(),
                                           [&](int a, int b) { return noise(a) < noise(b); });
        if (peers.size() >= 2) finding.fom = merit(suspect, without(peers, best));
        return finding;
    }

    const DecisionRule& rule_;
    const std::vector<Suspect>& suspects_;
    bool pool_chosen_ = false;
    Members pool_;
    size_t candidates_ = 0;
    std::vector<Finding> by_pool_;
};

}  // namespace

std::vector<Finding> judge(const DecisionRule& rule, const std::vector<Suspect>& suspects) {
    Jury jury(rule, suspects);
    std::vector<Finding> findings;
    for (size_t k = 0; k < suspects.size(); ++k) findings.push_back(jury.judge(k));
    return findings;
}

}  // namespace cdosqm
