#include "core/model/identify.h"

#include <cmath>
#include <numeric>
#include <optional>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

// A fault that began within the average fills only a part of it, but that is the less likely cause.
constexpr double kLeastFillShare = 0.2, kPartFillCost = 6;
// The model's errors grow with the threat, by about this share of it.
constexpr double kThreatErrorShare = 0.2;
constexpr int kMostRounds = 3;
constexpr size_t kMostRefinedRingings = 300;

// Less the cost without any threat.
double cost_with(double overlap, double square) {
    const double fill = square > 0 ? std::clamp(overlap / square, kLeastFillShare, 1.0) : 0;
    return std::min(square - 2 * overlap, fill * (fill * square - 2 * overlap) + kPartFillCost);
}

Eigen::ArrayXd costs_of(const Evidence::Changes& changes) {
    return Eigen::ArrayXd::NullaryExpr(changes.columns.cols(), [&](int k) {
        const auto column = changes.columns.col(k);
        return cost_with(column.dot(changes.residual).real(), column.squaredNorm());
    });
}

// Over both directions, a lag is the mean of two copies.
Band two_copies(double lag_steps) {
    return delay_by(lag_steps / 2).real().cast<Complex>();
}

struct LagFit {
    Eigen::ArrayXd costs;  // by lag
    int lag = 0;
    double sign = 1, size = 0, left = 0;  // the last two are chi-squares
};

// `received` is the whole path as tracked, but for the lag.
LagFit fit_lag(const Shape& shape, const Band& received, double lag_steps_so_far) {
    const ThreatBank& bank = *shape.bank;
    const SentEdge& source = *shape.source;
    const auto prompt = [&](double steps) {
        return std::abs((source.correlation * received * two_copies(steps)).sum());
    };
    LagFit fit{Eigen::ArrayXd::Zero(bank.lags_steps.size())};
    if (shape.asymmetries[0].values.size() == 0) return fit;
    fit.costs.tail(fit.costs.size() - 1) = INFINITY;
    for (const bool is_sent : {false, true}) {
        Asymmetry asymmetry = shape.asymmetries[is_sent];
        const Vector natural = kNaturalLagSigmaS / kStepS * bank.in_cdo_bins(source.widening * received);
        asymmetry.covariance += natural * natural.transpose();
        const Matrix whiten = asymmetry_whitening(asymmetry);
        const Vector seen =
            whiten * (asymmetry.values - !is_sent * bank.in_cdo_bins(source.asymmetry * received));
        if (fit.lag == 0) fit.left = std::max(fit.left, seen.squaredNorm());
        for (int lag = 1; lag < fit.costs.size(); ++lag) {
            const double steps = bank.lags_steps[lag];
            const Vector own = steps * prompt(lag_steps_so_far) / prompt(steps) * whiten *
                               bank.in_cdo_bins(source.widening * received * mean_over(steps));
            const double cost = cost_with(std::abs(own.dot(seen)), own.squaredNorm());
            if (cost < fit.costs.minCoeff()) {
                fit.lag = lag, fit.sign = own.dot(seen) < 0 ? -1 : 1;
                fit.size = -cost, fit.left = seen.squaredNorm() + cost;
            }
            fit.costs[lag] = std::min(fit.costs[lag], cost);
        }
    }
    return fit;
}

}  // namespace

// The lag and the ringing are fitted in turn.
ThreatFit identify(const Shape& shape, const Response& response) {
    const ThreatBank& bank = *shape.bank;
    std::optional<Evidence> evidence;
    LagFit lag;
    Rays rays;
    for (int round = 0, tried = -1; round < kMostRounds && lag.lag != tried; ++round) {
        const double steps = bank.lags_steps[tried = lag.lag];
        evidence.emplace(shape, response, two_copies(steps));
        const bool rings = evidence->advantage() > kRuledOutCost;
        rays = rings ? evidence->deformed().rays : evidence->fitter().healthy().rays;
        const Band ringing = evidence->as_tracked(bank.cells[rings * evidence->deformed_cell()].gains, rays);
        lag = fit_lag(shape, response.gains() * gains_of(rays) * ringing, steps);
    }
    rays = evidence->likely_rays();

    // Each cell stands for its members at first. Those of the best are then tried one by one.
    std::vector<const Band*> filters;
    for (const Cell& cell : bank.cells) filters.push_back(&cell.gains);
    const auto coarse = evidence->changes(filters, rays);
    const Eigen::ArrayXd cell_costs = costs_of(coarse);
    std::vector<int> order(bank.cells.size()), chosen;
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int a, int b) { return cell_costs[a] < cell_costs[b]; });
    Eigen::ArrayXd costs(bank.ringings.size());
    std::vector<Band> fine;
    for (const int cell : order) {
        for (const int k : bank.cells[cell].ringings) {
            costs[k] = cell_costs[cell];
            if (chosen.size() >= kMostRefinedRingings) continue;
            chosen.push_back(k);
            fine.push_back(ringing_of(bank.ringings[k].fd_hz, bank.ringings[k].sigma_np_s));
        }
    }
    filters.clear();
    for (const Band& one : fine) filters.push_back(&one);
    const Eigen::ArrayXd fine_costs = costs_of(evidence->changes(filters, rays));
    for (size_t k = 0; k < chosen.size(); ++k) costs[chosen[k]] = fine_costs[k];

    const auto each_threat = [&](auto use) {
        for (int k = 0; k < costs.size(); ++k) {
            for (int size = 0; size < lag.costs.size(); ++size) {
                const Ringing& ringing = bank.ringings[k];
                if (ringing.errors_m[size] >= 0) use(ringing, size, costs[k], lag.costs[size]);
            }
        }
    };
    ThreatFit fit;
    fit.rays = rays;
    double least = INFINITY, ringing_size = 0, lag_cost = 0;
    each_threat([&](const Ringing& ringing, int size, double cost, double cost_of_lag) {
        if (!(cost + cost_of_lag < least)) return;
        least = cost + cost_of_lag, ringing_size = -cost, lag_cost = cost_of_lag;
        fit.delta_chips = size ? lag.sign * bank.lags_chips[size] : 0;
        fit.fd_hz = ringing.fd_hz, fit.sigma_np_s = ringing.sigma_np_s;
        fit.least_error_m = fit.most_error_m = fit.error_m = ringing.errors_m[size];
    });
    const double squared_share = kThreatErrorShare * kThreatErrorShare;
    const double slack = kRuledOutCost + squared_share * std::max(-least, 0.0) / 4;
    each_threat([&](const Ringing& ringing, int size, double cost, double cost_of_lag) {
        if (!(cost + cost_of_lag < least + slack)) return;
        fit.least_error_m = std::min(fit.least_error_m, ringing.errors_m[size]);
        fit.most_error_m = std::max(fit.most_error_m, ringing.errors_m[size]);
    });
    const double left = coarse.residual.squaredNorm() - ringing_size + lag.left + lag.size + lag_cost;
    fit.fits = left < evidence->largest_misfit() - squared_share * least;
    return fit;
}

}  // namespace cdosqm
