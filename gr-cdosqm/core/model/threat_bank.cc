#include "core/model/threat_bank.h"

#include <cmath>
#include <map>
#include <set>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

// The size of a cell, in natural frequency and in damping.
constexpr double kCellFrequencyRatio = 1.06, kCellDampingRatio = 2.5;

double natural_hz(const Ringing& ringing) {
    return std::hypot(ringing.fd_hz, ringing.sigma_np_s / (2 * M_PI));
}

// In cells. A higher frequency and more damping both make ringing harder to see.
double mildness(const Ringing& ringing) {
    return std::log(natural_hz(ringing)) / std::log(kCellFrequencyRatio) +
           std::log(ringing.sigma_np_s) / std::log(kCellDampingRatio);
}

}  // namespace

ThreatBank::ThreatBank(const Matrix& threats, double merr_m, double chip_rate_hz,
                       ComplexMatrix cdo_transform)
    : merr_m(merr_m), cdo_transform(std::move(cdo_transform)) {
    std::set<double> sizes{0};
    for (const double delta_chips : threats.row(0)) sizes.insert(std::abs(delta_chips));
    lags_chips = as_vector({sizes.begin(), sizes.end()});
    lags_steps = lags_chips / (chip_rate_hz * kStepS);
    lag_pulses.resize(lags_steps.size(), harmonics_hz().size());
    for (int k = 0; k < lags_steps.size(); ++k)
        lag_pulses.row(k) = lags_steps[k] * mean_over(lags_steps[k]);

    const Eigen::ArrayXd none = Eigen::ArrayXd::Constant(sizes.size(), -1);
    std::map<std::pair<double, double>, Eigen::ArrayXd> errors_m{{{0, 0}, none}};
    for (const auto& threat : threats.colwise()) {
        const std::pair key{threat[1], threat[1] ? threat[2] : 0};
        double& error_m = errors_m.try_emplace(key, none).first->second[lag_of(threat[0])];
        error_m = std::max(error_m, threat[3]);
    }
    std::map<std::pair<double, double>, std::vector<int>> members;
    for (const auto& [key, own] : errors_m) {
        const Ringing& ringing = ringings.emplace_back(Ringing{key.first, key.second, own});
        members[{std::floor(std::log(natural_hz(ringing)) / std::log(kCellFrequencyRatio)),
                 std::floor(std::log(ringing.sigma_np_s) / std::log(kCellDampingRatio))}]
            .push_back(ringings.size() - 1);
    }
    for (const auto& [key, own] : members) {
        Cell& cell = cells.emplace_back(Cell{own[0], {}, own, none});
        for (const int k : own) {
            cell.most_errors_m = cell.most_errors_m.max(ringings[k].errors_m);
            if (mildness(ringings[k]) > mildness(ringings[cell.mildest])) cell.mildest = k;
        }
        cell.gains = ringing_of(ringings[cell.mildest].fd_hz, ringings[cell.mildest].sigma_np_s);
    }
    // Half of the false-alert budget goes to the cells, and the rest to the lag and the misfit.
    threshold_sigmas = normal_quantile(kFalseAlert / (2 * cells.size()));
}

std::vector<const Band*> ThreatBank::cell_gains() const {
    std::vector<const Band*> gains;
    for (const Cell& cell : cells) gains.push_back(&cell.gains);
    return gains;
}

int ThreatBank::cell_of(double fd_hz, double sigma_np_s) const {
    std::pair<double, int> nearest{INFINITY, 0};
    for (size_t cell = 0; cell < cells.size(); ++cell) {
        for (const int k : cells[cell].ringings) {
            const double apart = std::hypot(2 * M_PI * (ringings[k].fd_hz - fd_hz),
                                            ringings[k].sigma_np_s - sigma_np_s);
            nearest = std::min(nearest, {apart, cell});
        }
    }
    return nearest.second;
}

int ThreatBank::lag_of(double delta_chips) const {
    Eigen::Index nearest;
    (lags_chips - std::abs(delta_chips)).abs().minCoeff(&nearest);
    return nearest;
}

}  // namespace cdosqm
