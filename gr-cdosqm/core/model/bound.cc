#include "core/model/bound.h"

#include <algorithm>
#include <cmath>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

// The prior cost of most satellites having the threat, if there is no witness (o in D14).
constexpr double kMajorityCost = 20;
constexpr double kHalfMissSigmas = 3.29;  // for 5e-4
constexpr double kTinyWeight = 1e-12;
// A threat explains a misfit if it removes this share. The rest may be the model's error.
constexpr double kExplainedShare = 0.8;
// A faint change may leave this share of its misfit, since the responses' own errors then dominate.
constexpr double kLargestLeftShare = 2.0 / 3;

// One shape's matched filter for one cell.
struct Output {
    double share, healthy_variance, deformed_variance, fill;
    double weight;  // in the others' reference
    bool is_witness;
    bool is_deformed = false;
};

Output output_of(const Tested& one, const Matches& matches, int cell) {
    const double variance = std::pow(matches.healthy_sigmas[cell], 2);
    return {matches.sure_shares[cell],
            variance,
            std::pow(matches.deformed_sigmas[cell], 2),
            one.shape.fill,
            one.serves / std::pow(matches.deformed_sigmas[cell], 2),
            one.shape.is_witness};
}

struct Costs {
    double first = 0, total = 0;
};

// D14, without o. Each output is against the others' weighted mean, so it shows the threat less
// that mean's share of it. The factor `others / total_weight` allows for the outputs' dependence.
Costs costs_of(const std::vector<Output>& outputs, double total_weight) {
    double deformed_weight = 0;
    for (const Output& one : outputs) deformed_weight += one.is_deformed * one.weight;
    Costs costs;
    for (const Output& one : outputs) {
        const double others = std::max(total_weight - one.weight, kTinyWeight);
        const double lent = (deformed_weight - one.is_deformed * one.weight) / others;
        const double error = one.share - one.fill * (one.is_deformed - lent);
        const double variance =
            one.healthy_variance +
            one.is_deformed * (1 - lent) * (one.deformed_variance - one.healthy_variance);
        // More than the threat would give is no evidence against it.
        costs.total +=
            one.is_deformed && error > 0 ? 0 : error * error / variance * others / total_weight;
        if (&one == &outputs[0]) costs.first = costs.total;
    }
    return costs;
}

// D15. The first output is the bounded satellite's. The others are given the threat in order of
// their shares.
double cost_of_having(std::vector<Output>& outputs, double foreign_weight, int satellites,
                      double shared_cost) {
    std::sort(outputs.begin() + 1, outputs.end(),
              [](const Output& a, const Output& b) { return a.share > b.share; });
    double total_weight = foreign_weight;
    for (const Output& one : outputs) total_weight += one.weight;
    double least[2] = {INFINITY, INFINITY}, healthy_cost = 0;
    const bool has_witness = std::any_of(outputs.begin(), outputs.end(),
                                         [](const Output& one) { return one.is_witness; });
    const double majority_cost = has_witness ? shared_cost : kMajorityCost;
    int others = 0;
    for (size_t next = 0; next < outputs.size(); ++next) {
        if (next > 0 && outputs[next].is_witness) continue;
        if (next > 0) outputs[next].is_deformed = true, ++others;
        for (const bool has_it : {false, true}) {
            outputs[0].is_deformed = has_it;
            const double odds = others == 0                          ? 0
                                : 2 * (others + has_it) > satellites ? majority_cost
                                                                     : shared_cost;
            const Costs costs = costs_of(outputs, total_weight);
            const double cost = odds + costs.total;
            if (!(cost < least[has_it])) continue;
            least[has_it] = cost;
            // D15's last term: the satellite's own healthy residual, at full weight.
            if (!has_it)
                healthy_cost = costs.first * total_weight /
                               std::max(total_weight - outputs[0].weight, kTinyWeight);
        }
    }
    // The others' outputs only say whether they have the threat too. They cannot rule it out.
    const Output& own = outputs[0];
    const double alone = std::pow(std::max(own.fill - own.share, 0.0), 2) / own.deformed_variance;
    return std::min(least[true] - least[false] + healthy_cost, alone);
}

// The largest error, with next to no lag, among the cells that gain nearly as much as the best.
double error_of_the_best_m(const ThreatBank& bank, const Eigen::ArrayXd& gains) {
    const double best = gains.maxCoeff();
    double most_m = 0;
    for (int cell = 1; cell < gains.size(); ++cell) {
        if (gains[cell] > std::min(kExplainedShare * best, best - kRuledOutCost))
            most_m = std::max(most_m, bank.cells[cell].most_errors_m.head(2).maxCoeff());
    }
    return most_m;
}

// A lag may be ahead of the data or behind it, so the lesser cost of the two sortings counts.
Eigen::ArrayXd costs_of_lags(const Eigen::ArrayXd& sizes_steps, double fill,
                             const std::array<LagEstimate, 2>& seen) {
    const Eigen::ArrayXd ones = Eigen::ArrayXd::Ones(sizes_steps.size());
    const auto costs = [&](const LagEstimate& lag) {
        return lag_costs(fill * sizes_steps.min(lag.limit_steps), lag.steps * ones,
                         lag.sigma_steps * ones);
    };
    return costs(seen[0]).min(costs(seen[1]));
}

}  // namespace

bool ThreatCosts::rules_out(int cell, int lag) const {
    // A threat with both parts gets two chances to be ruled out wrongly.
    const double sigmas = cell > 0 && lag > 0 ? kHalfMissSigmas : kMissSigmas;
    return std::max(by_cell[cell], by_lag[lag]) > sigmas * sigmas;
}

double ThreatCosts::bound_m(const ThreatBank& bank) const {
    double most_m = 0;
    for (int cell = 0; cell < by_cell.size(); ++cell) {
        for (int lag = 0; lag < by_lag.size(); ++lag) {
            if (!rules_out(cell, lag))
                most_m = std::max(most_m, bank.cells[cell].most_errors_m[lag]);
        }
    }
    return most_m;
}

Eigen::ArrayXd lag_costs(const Eigen::ArrayXd& expected_steps, const Eigen::ArrayXd& seen_steps,
                         const Eigen::ArrayXd& sigmas_steps) {
    return (expected_steps - seen_steps.abs()).max(0).square() /
           (sigmas_steps.square() + (kLagScaleSigma * expected_steps).square());
}

ThreatCosts threat_costs(const Tested& own, const std::deque<Tested>& all, double shared_cost) {
    std::vector<const Tested*> peers;
    int satellites = 1, foreign = 0;
    for (const Tested& one : all) {
        if (!one.serves || one.shape.transmitter == own.shape.transmitter) continue;
        satellites += one.shape.transmitter != kRememberedTransmitter;
        // A lone member has nothing to be tested against, and so no output.
        if (one.shape.bank == own.shape.bank && one.evidence.matches().back().shares.allFinite()) {
            peers.push_back(&one);
        } else {
            ++foreign;
        }
    }
    const int cells = own.evidence.bank().cells.size();
    ThreatCosts costs{
        Eigen::ArrayXd::Constant(cells, INFINITY),
        costs_of_lags(own.evidence.bank().lags_steps, own.shape.fill, own.evidence.lags())};
    costs.by_cell[0] = 0;
    std::vector<Output> outputs;
    for (const Matches& matches : own.evidence.matches()) {
        for (int cell = 1; cell < cells; ++cell) {
            outputs.assign(1, output_of(own, matches, cell));
            double weights = 1 / outputs[0].deformed_variance;
            for (const Tested* peer : peers) {
                outputs.push_back(output_of(*peer, peer->evidence.matches().back(), cell));
                weights += outputs.back().weight;
            }
            // Another signal's satellites cannot have this threat. They count with the mean weight.
            const double cost = cost_of_having(outputs, foreign * weights / outputs.size(),
                                               satellites, shared_cost);
            costs.by_cell[cell] =
                std::isfinite(cost) ? std::min(costs.by_cell[cell], cost) : -INFINITY;
        }
    }
    return costs;
}

ThreatCosts clean_costs(const Evidence& evidence) {
    const Matches& matches = evidence.matches()[0];
    Eigen::ArrayXd by_cell = (evidence.fitter().shape().fill / matches.deformed_sigmas).square();
    by_cell[0] = 0;
    auto lags = evidence.lags();
    for (LagEstimate& lag : lags) lag.steps = 0;
    return {by_cell,
            costs_of_lags(evidence.bank().lags_steps, evidence.fitter().shape().fill, lags)};
}

std::optional<double> error_of_a_change_m(const Shape& now, const Response& former, bool is_sure) {
    const Evidence evidence(now, former);
    // An edge that is computed from a response has little noise, so its misfit is usually small.
    const double misfit = evidence.fitter().healthy().misfit;
    if (misfit < kRuledOutCost) return {};
    const double largest =
        std::min({kLargestLeftShare * misfit, misfit - !is_sure * kRuledOutCost,
                  std::max((1 - kExplainedShare) * misfit, evidence.largest_misfit())});
    // The former response's errors pass through the threat too.
    const auto explains = [&](const Band& filter) {
        return Fitter(now, former, filter).healthy().misfit < largest;
    };
    const ThreatBank& bank = evidence.bank();
    // The best threat may be there in part, as when only most satellites have it.
    double most_m = explains(evidence.deformed_filter())
                        ? error_of_the_best_m(bank, evidence.matches()[0].gains())
                        : 0;
    for (size_t cell = 1; cell < bank.cells.size(); ++cell) {
        const double error_m = bank.cells[cell].most_errors_m[0];
        if (error_m > most_m && explains(evidence.changes().filters[cell])) most_m = error_m;
    }
    return most_m;
}

std::optional<double> error_of_the_others_m(const Tested& outsider) {
    const Evidence& evidence = outsider.evidence;
    const ThreatBank& bank = evidence.bank();
    const Fitter& fitter = evidence.fitter();
    std::vector<Band> inverses;
    for (const Cell& cell : bank.cells) inverses.push_back(cell.gains.inverse());
    std::vector<const Band*> filters;
    for (const Band& inverse : inverses) filters.push_back(&inverse);
    const Rays direct = fitter.fit(fitter.path(), 0).rays;
    const Changes changes(fitter, direct, filters, fitter.whitening(direct));
    const Eigen::ArrayXd misfits =
        (changes.columns.colwise() - changes.residual).colwise().squaredNorm().transpose();
    // As a share of the difference, since each cell stands for threats that are some way apart.
    const double excess = std::max(misfits[0] - 2 * changes.residual.size(), 0.0);
    const Eigen::ArrayXd gains = misfits[0] - misfits;
    if (gains.maxCoeff() < std::max(kExplainedShare * excess, kRuledOutCost)) return {};
    return error_of_the_best_m(bank, gains);
}

}  // namespace cdosqm
