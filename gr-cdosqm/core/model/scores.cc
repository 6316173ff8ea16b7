#include "core/model/scores.h"

#include <algorithm>
#include <cmath>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

using Array = Eigen::ArrayXd;

// Stations alert together only if the test still reaches this with any one of them left out.
constexpr double kConfirmingFot = 0.8;
constexpr double kLeastSigma = 1e-4, kLargestScore = 1e6;  // so that sums stay finite

// A mean over stations, each weighted by the inverse of its variance (N1).
class Pool {
public:
    // `expected` is what each value would be if the threat were present.
    Pool(const Shares& own, const Array& expected) : sums_(own.values.size(), 5) {
        const Array weights = own.sigmas.square().inverse();
        sums_ << weights, weights * own.values, weights * expected,
            weights * (1 - own.common.square()), own.common / own.sigmas;
    }

    Pool(const Shares& own, double fill) : Pool(own, Array::Constant(own.values.size(), fill)) {}

    Pool operator+(const Pool& other) const { return Pool(sums_ + other.sums_); }
    Array values() const { return sums_.col(1) / sums_.col(0); }
    Array expected() const { return sums_.col(2) / sums_.col(0); }
    Array sigmas() const { return (sums_.col(3) + sums_.col(4).square()).sqrt() / sums_.col(0); }

    Pool without(const Pool& other) const { return Pool(sums_ - other.sums_); }

private:
    explicit Pool(Eigen::ArrayXXd sums) : sums_(std::move(sums)) {}

    Eigen::ArrayXXd sums_;
};

// N2. One wrong station may raise a figure, so the figure counts only as far as it holds without
// any one. A wrong station may lower it too, so the best is taken over all and over all but one.
template <class Figure>
Array despite_one(const std::vector<Pool>& parts, Figure figure, double confirming) {
    const int count = parts.size();
    Pool all = parts[0];
    for (int k = 1; k < count; ++k) all = all + parts[k];
    Array best = figure(all);
    std::vector<Array> without;
    for (const Pool& part : parts) {
        best = best.min(without.emplace_back(figure(all.without(part))) / confirming);
    }
    if (count < 3) return best;
    for (int a = 0; a < count; ++a) {
        for (int b = 0; b < a; ++b) {
            const Array rest = figure(all.without(parts[a] + parts[b])) / confirming;
            without[a] = without[a].min(rest), without[b] = without[b].min(rest);
        }
    }
    for (const Array& one : without) best = best.max(one);
    return best;
}

// Each station's carrier has its own polarity, so only the size of the lag as sent is pooled. Noise
// biases that size upward, which an alert must not count.
Shares lag_shares(const Scores& scores, bool is_for_alert) {
    const double natural = kNaturalLagSigmaS / kStepS;
    const auto& [code, sent] = scores.lags;
    const double noise = is_for_alert * (std::pow(sent.sigma_steps, 2) - natural * natural);
    const Eigen::Array2d sigmas(code.sigma_steps, sent.sigma_steps);
    const Eigen::Array2d steps(code.steps,
                               std::sqrt(std::max(sent.steps * sent.steps - noise, 0.0)));
    return {steps, sigmas, (natural / sigmas).min(1)};
}

// With a row for each lag and sorting, since each station has its own limit.
Pool pool_of_lags(const Scores& scores, const Array& sizes_steps) {
    const Shares two = lag_shares(scores, false);
    const auto count = sizes_steps.size();
    Array expected(2 * count);
    for (int row = 0; row < expected.size(); ++row)
        expected[row] =
            scores.fill * std::min(sizes_steps[row / 2], scores.lags[row % 2].limit_steps);
    return {{two.values.replicate(count, 1), two.sigmas.replicate(count, 1),
             two.common.replicate(count, 1)},
            expected};
}

}  // namespace

bool Scores::are_sound(const ThreatBank& bank) const {
    const auto is_within = [&](const Array& values, double least, double most) {
        return values.size() == static_cast<int>(bank.cells.size()) &&
               (values >= least && values <= most).all();
    };
    const auto is_sound = [](const LagEstimate& lag) {
        return std::abs(lag.steps) <= kLargestScore && lag.sigma_steps >= kLeastSigma &&
               lag.sigma_steps <= kLargestScore && lag.limit_steps >= 0;
    };
    const auto are_sound = [&](const Shares& one) {
        return is_within(one.values, -kLargestScore, kLargestScore) &&
               is_within(one.sigmas, kLeastSigma, kLargestScore) && is_within(one.common, 0, 1);
    };
    return are_sound(seen) && are_sound(sure) && is_sound(lags[0]) && is_sound(lags[1]) &&
           fill >= 0 && fill <= 1;
}

Scores scores_of(const Tested& own, const std::deque<Tested>& all) {
    const Matches& healthy = own.evidence.matches().front();
    const Matches& other = own.evidence.matches().back();
    const double fill = own.shape.fill;
    const Array sigmas = healthy.deformed_sigmas.max(other.deformed_sigmas);
    // The odds against a shared threat are the same at every station, and must not add up.
    const Array shortfalls = threat_costs(own, all, 0).by_cell.max(0).sqrt();
    return {{healthy.shares, healthy.sizes.inverse(), healthy.payload_parts},
            {(fill - shortfalls * sigmas).max(healthy.sure_shares).max(other.sure_shares), sigmas,
             healthy.sure_payload_parts.max(other.sure_payload_parts)},
            own.evidence.lags(),
            fill};
}

PooledTest pooled_test(const ThreatBank& bank, const std::vector<const Scores*>& stations) {
    std::vector<Pool> cells, lags;
    for (const Scores* one : stations) {
        cells.emplace_back(one->seen, one->fill);
        lags.emplace_back(lag_shares(*one, true), one->fill);
    }
    const auto ringing_fots = [&](const Pool& pool) -> Array {
        const Matches matches{{}, pool.values(), pool.sigmas().inverse()};
        return matches.gains().max(0).sqrt() / bank.threshold_sigmas;
    };
    const auto lag_fots = [](const Pool& pool) -> Array {
        return pool.values().abs() / pool.sigmas() / lag_threshold_sigmas();
    };
    PooledTest test;
    int sorting = 0;
    const double by_ringing = despite_one(cells, ringing_fots, kConfirmingFot).maxCoeff(&test.cell);
    const double by_lag = despite_one(lags, lag_fots, kConfirmingFot).maxCoeff(&sorting);
    test.fot = std::max(by_ringing, by_lag);
    if (by_ringing < kConfirmingFot * test.fot) test.cell = 0;
    if (by_lag >= kConfirmingFot * test.fot) {
        const auto size = [](const Pool& pool) -> Array { return pool.values().abs(); };
        const double steps = despite_one(lags, size, 1)[sorting];
        (bank.lags_steps - steps).abs().minCoeff(&test.lag);
        test.is_in_sent_edges = sorting;
    }
    return test;
}

ThreatCosts pooled_costs(const ThreatBank& bank, const std::vector<const Scores*>& stations) {
    std::vector<Pool> cells, lags;
    for (const Scores* one : stations) {
        cells.emplace_back(one->sure, one->fill);
        lags.push_back(pool_of_lags(*one, bank.lags_steps));
    }
    const auto by_cell = [](const Pool& pool) -> Array {
        return ((pool.expected() - pool.values()).max(0) / pool.sigmas()).square();
    };
    const auto by_lag = [&](const Pool& pool) -> Array {
        const Array costs = lag_costs(pool.expected(), pool.values(), pool.sigmas());
        return costs.reshaped(2, bank.lags_steps.size()).colwise().minCoeff().transpose();
    };
    ThreatCosts costs{despite_one(cells, by_cell, 1), despite_one(lags, by_lag, 1)};
    costs.by_cell[0] = 0;
    return costs;
}

}  // namespace cdosqm
