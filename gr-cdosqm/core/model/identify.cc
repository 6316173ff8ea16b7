#include "core/model/identify.h"

#include <algorithm>
#include <cmath>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

// A fault that began within the average fills only a part of it, but that is the less likely cause.
constexpr double kLeastFillShare = 0.2, kPartFillCost = 6;
// The model's errors grow with the threat, by about this share of it.
constexpr double kThreatErrorShare = 0.1;
// These only steer the search.
constexpr int kFurthestLockSteps = 32, kCoarseLagStride = 3, kMostRounds = 3;
constexpr size_t kRefinedCells = 4;

struct Candidate {
    int cell = 0, lag = 0;
    int ringing = -1;  // or else the whole cell
    double cost = 0;   // less that without any threat
    double sign = 1;   // of the lag
    std::array<int, 2> signs = {};
    Band filter = {};  // with its shift and gain, and as far as it fills the average

    bool operator<(const Candidate& other) const { return cost < other.cost; }
};

// Over both directions, a lag is the mean of two copies.
Band two_copies(double lag_steps) {
    return delay_by(lag_steps / 2).real().cast<Complex>();
}

// Fits threats to one shape, given its echoes and about how it is deformed.
class Trial {
public:
    Trial(const Fitter& fitter, const Rays& rays, const Band& filter_so_far)
        : shape_(fitter.shape()),
          source_(*shape_.source),
          bank_(*shape_.bank),
          received_(fitter.path() * gains_of(rays)),
          binned_(times(source_.binned_edge, received_)),
          whitening_(fitter.whitening(rays, filter_so_far)),
          healthy_(source_.in_bins(source_.bin_means(received_))),
          residual_(product(whitening_, shape_.profile - healthy_)) {
        const Vector natural =
            kNaturalLagSigmaS / kStepS * bank_.in_cdo_bins(source_.widening * received_);
        for (const bool is_sent : {false, true}) {
            Asymmetry own = shape_.asymmetries[is_sent];
            own.values -= !is_sent * bank_.in_cdo_bins(source_.asymmetry * received_);
            own.covariance += outer(natural, natural);
            own.covariance.diagonal().array() +=
                std::pow(kThreatErrorShare, 2) * own.values.cwiseAbs2().mean();
            lag_whitenings_[is_sent] = asymmetry_whitening(own);
            asymmetries_[is_sent] = real_product(lag_whitenings_[is_sent], own.values);
        }
    }

    double healthy_misfit() const {
        return residual_.squaredNorm() +
               std::max(asymmetries_[0].squaredNorm(), asymmetries_[1].squaredNorm());
    }

    void add_cells(int lag, std::vector<Candidate>& out) const {
        for (size_t cell = 0; cell < bank_.cells.size(); ++cell) {
            if (bank_.cells[cell].most_errors_m[lag] >= 0 || lag + cell == 0)
                out.push_back(fit({static_cast<int>(cell), lag}, bank_.cells[cell].gains));
        }
    }

    // Replaces the best cells by their members.
    void refine(std::vector<Candidate>& all) const {
        std::sort(all.begin(), all.end());
        const std::vector best(all.begin(), all.begin() + std::min(all.size(), kRefinedCells));
        all.erase(all.begin(), all.begin() + best.size());
        for (const Candidate& cell : best) {
            for (const int k : bank_.cells[cell.cell].ringings) {
                const Ringing& ringing = bank_.ringings[k];
                if (ringing.errors_m[cell.lag] >= 0)
                    all.push_back(fit({cell.cell, cell.lag, k},
                                      ringing_of(ringing.fd_hz, ringing.sigma_np_s)));
            }
        }
        std::sort(all.begin(), all.end());
    }

private:
    // A lag flattens the correlation's peak, and the loop may then be anywhere on it. So the shift
    // and the gain are those that fit the profile.
    Band alignment(const Wave& wave) const {
        double highest = -1, best = 0;
        const auto consider = [&](double delay_steps) {
            const ComplexVector shifted = source_.in_bins(wave, delay_steps);
            const double overlap = shifted.dot(shape_.profile).real() / shifted.norm();
            if (overlap > highest) highest = overlap, best = delay_steps;
        };
        for (int delay = -kFurthestLockSteps; delay <= kFurthestLockSteps; delay += kStepsPerBin)
            consider(delay);
        for (double step = kStepsPerBin / 2; step > 0.2; step /= 2) {
            const double about = best;
            consider(about - step), consider(about + step);
        }
        const ComplexVector shifted = source_.in_bins(wave, best);
        return delay_by(best, shifted.dot(shape_.profile) / shifted.squaredNorm());
    }

    Candidate fit(Candidate threat, const Band& ringing) const {
        const double steps = bank_.lags_steps[threat.lag];
        // The ringing's delay at the carrier may be beyond the search, so it is taken out.
        const double delay_steps = -std::arg(ringing[kHarmonics + 1]) * kPeriodSteps / (2 * M_PI);
        Band each_edge = times(ringing, delay_by(-delay_steps));
        const Band copies = two_copies(steps), lagged = times(binned_, copies);
        each_edge = times(each_edge, alignment(Wave(lagged, each_edge)));
        const ComplexVector added =
            product(whitening_, source_.in_bins(Wave(lagged, each_edge)) - healthy_);
        Vector widened = Vector::Zero(asymmetries_[0].size());
        if (threat.lag)
            widened =
                steps * bank_.in_cdo_bins(times(times(source_.widening, received_), each_edge) *
                                          mean_over(steps));
        threat.cost = INFINITY;
        double best_fill = 1, costs[2] = {INFINITY, INFINITY};
        for (const bool is_sent : {false, true}) {
            const Vector own = real_product(lag_whitenings_[is_sent], widened);
            const double seen = own.dot(asymmetries_[is_sent]);
            threat.signs[is_sent] = seen < 0 ? -1 : 1;
            const double overlap = added.dot(residual_).real() + std::abs(seen);
            const double square = added.squaredNorm() + own.squaredNorm();
            for (const double fill : {1.0, std::clamp(overlap / square, kLeastFillShare, 1.0)}) {
                const double cost =
                    fill * (fill * square - 2 * overlap) + (fill < 1) * kPartFillCost;
                costs[is_sent] = std::min(costs[is_sent], cost);
                if (!(cost < threat.cost)) continue;
                threat.cost = cost, threat.sign = threat.signs[is_sent];
                best_fill = fill;
            }
        }
        for (const int view : {0, 1})
            threat.signs[view] *= threat.lag && costs[view] < threat.cost + kRuledOutCost;
        threat.filter = 1 + best_fill * (times(each_edge, copies) - 1);
        return threat;
    }

    const Shape& shape_;
    const SentEdge& source_;
    const ThreatBank& bank_;
    Band received_, binned_;
    ComplexMatrix whitening_;
    ComplexVector healthy_, residual_;
    std::array<Matrix, 2> lag_whitenings_;
    std::array<Vector, 2> asymmetries_;  // whitened
};

}  // namespace

// Echoes are fitted last, or they would absorb what the threat has yet to explain.
std::optional<ThreatFit> identify(const Evidence& evidence, const Response& response) {
    const Fitter& fitter = evidence.fitter();
    const ThreatBank& bank = evidence.bank();
    const int lags = bank.lags_steps.size();
    Rays rays = fitter.fit(fitter.path(), 0).rays;
    std::vector<Candidate> all;
    const Trial first(fitter, rays, Band::Ones(harmonics_hz().size()));
    first.add_cells(0, all);
    for (int lag = lags - 1; lag > 0 && evidence.shows_a_lag(); lag -= kCoarseLagStride)
        first.add_cells(lag, all);
    first.refine(all);
    double misfit = 0;
    for (int round = 0; round < kMostRounds && !all.empty(); ++round) {
        const Candidate before = all[0];
        rays = Fitter(fitter.shape(), response, before.filter).healthy().rays;
        const Trial trial(fitter, rays, before.filter);
        all.clear();
        for (int lag = std::max(before.lag - 1, 0); lag < std::min(before.lag + 2, lags); ++lag)
            trial.add_cells(lag, all);
        trial.refine(all);
        misfit = trial.healthy_misfit();
        if (all.empty() || all[0].lag == before.lag) break;
    }
    // The cell without any threat has no members.
    const auto best =
        std::find_if(all.begin(), all.end(), [](const Candidate& one) { return one.ringing >= 0; });
    if (best == all.end()) return {};

    const Ringing& ringing = bank.ringings[best->ringing];
    const double error_m = ringing.errors_m[best->lag];
    const double model_cost = std::pow(kThreatErrorShare, 2) * std::max(-best->cost, 0.0);
    ThreatFit fit{best->lag ? best->sign * bank.lags_chips[best->lag] : 0,
                  ringing.fd_hz,
                  ringing.sigma_np_s,
                  error_m,
                  error_m,
                  error_m,
                  misfit + best->cost < evidence.largest_misfit() + 4 * model_cost,
                  rays,
                  best->signs};
    for (const Candidate& other : all) {
        if (!(other.cost < best->cost + kRuledOutCost + 3 * model_cost)) break;
        for (const int k :
             other.ringing < 0 ? bank.cells[other.cell].ringings : std::vector{other.ringing}) {
            const double own_m = bank.ringings[k].errors_m[other.lag];
            if (own_m < 0) continue;
            fit.least_error_m = std::min(fit.least_error_m, own_m);
            fit.most_error_m = std::max(fit.most_error_m, own_m);
        }
    }
    return fit;
}

}  // namespace cdosqm
