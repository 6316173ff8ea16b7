#include "core/model/evidence.h"

#include <algorithm>
#include <cmath>

#include "core/model/priors.h"
#include "core/monitor/whitening.h"

namespace cdosqm {
namespace {

// A cell's other members, and threats between the grid's points, are this much weaker or stronger.
// A far smaller share is no threat, however significant it is.
constexpr double kLeastShare = 0.5, kLargestShare = 1.3;
// The tests other than those for ringing share the other half of the budget: the profile's misfit,
// and the lag and its misfit in each sorting.
constexpr double kOtherFalseAlert = kFalseAlert / 10;
constexpr double kPlainSigmas = 40;  // no echo takes up enough of a threat this large to matter
// Under kSureSigma, the sigma of its share, a threat is plainly ruled out. Over it, a better filter
// is sought if the threat magnifies the errors by kMagnifiedRatio.
constexpr double kSureSigma = 0.17, kMagnifiedRatio = 1.2;
// A lag's shape rests on the band's edges, which are least known. It may be wrong by this share.
constexpr double kLagShapeShare = 0.3;
constexpr double kTinySize = 1e-9;

bool are_alike(const Rays& a, const Rays& b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const Ray& x, const Ray& y) {
        return std::abs(x.delay_steps - y.delay_steps) < kStepsPerBin / 2;
    });
}

}  // namespace

Eigen::ArrayXd Matches::gains() const {
    const Eigen::ArrayXd fitted = shares.max(kLeastShare).min(kLargestShare);
    return fitted * (2 * shares - fitted) * sizes.square();
}

double lag_threshold_sigmas() {
    static const double sigmas = normal_quantile(kOtherFalseAlert / 2);
    return sigmas;
}

Matrix asymmetry_whitening(const Asymmetry& asymmetry) {
    return whitening(asymmetry.covariance, kUsualLoading);
}

Evidence::Evidence(const Shape& shape, const Response& response)
    : shape_(shape), bank_(*shape.bank), fitter_(shape, response) {
    explain();
    test_.fot = std::sqrt(std::max(advantage(), 0.0)) / bank_.threshold_sigmas;
    const auto consider = [&](double fot, bool is_matched, bool is_sent) {
        if (!(fot <= test_.fot)) test_ = {fot, is_matched, is_sent};
    };
    consider(std::sqrt(fitter_.healthy().misfit / largest_misfit()), false, false);
    if (shape.asymmetries[0].values.size() == 0) return;
    const Band received = fitter_.path() * (advantage() > kRuledOutCost
                                                ? Band(deformed_filter_ * gains_of(deformed_.rays))
                                                : gains_of(fitter_.healthy().rays));
    for (const bool is_sent : {false, true}) {
        const LagEstimate& lag = lags_[is_sent] = estimate_lag(received, is_sent);
        consider(std::abs(lag.steps) / (lag.sigma_steps * lag_threshold_sigmas()), true, is_sent);
        consider(std::sqrt(lag.misfit), false, is_sent);
    }
}

bool Evidence::shows_a_lag() const {
    return std::any_of(lags_.begin(), lags_.end(), [](const LagEstimate& lag) {
        return std::abs(lag.steps) > kMissSigmas * lag.sigma_steps || lag.misfit > 1;
    });
}

double Evidence::largest_misfit() const {
    return chi_square_quantile(kOtherFalseAlert, 2 * shape_.source->bins);
}

Matches Evidence::match(const Rays& rays) {
    const Changes& own =
        changes_.emplace_back(fitter_, rays, bank_.cell_gains(), fitter_.whitening(rays));
    const Eigen::ArrayXd sizes = own.columns.colwise().norm().transpose();
    const Eigen::ArrayXd overlaps = projections(own.columns, own.residual).real();
    return {rays, overlaps / (sizes.square() + kTinySize), sizes};
}

// Echoes can imitate a threat, and a threat can bias a fitted echo. So the best threat is sought
// with the healthy fit's echoes and with none, and echoes are then fitted anew beside it (D10).
void Evidence::explain() {
    const Fit& healthy = fitter_.healthy();
    deformed_ = healthy, deformed_filter_ = Band::Ones(harmonics_hz().size());
    std::vector<Matches> tried;
    const auto try_rays = [&](const Rays& rays) {
        const Matches& own = tried.emplace_back(match(rays));
        Eigen::Index cell = 0;
        const double gain = own.gains().maxCoeff(&cell);
        if (!(gain > 0)) return;
        const double share = std::clamp(own.shares[cell], kLeastShare, kLargestShare);
        const Band filter = 1 + share * (changes_.back().filters[cell] - 1);
        // With no echo and only a weak threat, the matched filter's gain stands for a new fit.
        Fit fit = healthy.echoes() == 0 && gain < kRuledOutCost
                      ? Fit{rays, healthy.misfit - gain, healthy.cost - gain}
                      : fitter_.fit(fitter_.path() * filter, shape_.is_witness ? 0 : kMostEchoes);
        if (tried.size() == 1 || fit.cost < deformed_.cost)
            deformed_ = std::move(fit), deformed_filter_ = filter;
    };
    try_rays(healthy.rays);
    if (healthy.echoes() > 0) try_rays(fitter_.fit(fitter_.path(), 0).rays);
    const auto is_its_own = [&](const Matches& one) { return are_alike(one.rays, deformed_.rays); };
    if (std::none_of(tried.begin(), tried.end(), is_its_own)) try_rays(Rays(deformed_.rays));

    const size_t own = std::find_if(tried.begin(), tried.end(), is_its_own) - tried.begin();
    const size_t other = std::min(own, tried.size() - 1);
    matches_ = {tried[0]};
    if (other > 0 && advantage() > -kRuledOutCost) {
        matches_.push_back(tried[other]);
        std::swap(changes_[1], changes_[other]);
    }
    changes_.erase(changes_.begin() + matches_.size(), changes_.end());
}

LagEstimate Evidence::estimate_lag(const Band& received, bool is_sent) const {
    const Asymmetry& asymmetry = shape_.asymmetries[is_sent];
    const SentEdge& source = *shape_.source;
    const Matrix whiten = asymmetry_whitening(asymmetry);
    const Vector unit = real_product(whiten, bank_.in_cdo_bins(source.widening * received));
    const Vector seen = real_product(
        whiten, asymmetry.values - !is_sent * bank_.in_cdo_bins(source.asymmetry * received));
    const double strength = unit.squaredNorm() + kTinySize, steps = unit.dot(seen) / strength;
    const double natural = kNaturalLagSigmaS / kStepS;
    const double sigma_steps = std::sqrt(1 / strength + natural * natural);
    const double largest = chi_square_quantile(kOtherFalseAlert, seen.size()) +
                           std::pow(kLagShapeShare * steps, 2) * strength;
    LagEstimate lag{steps, sigma_steps, (seen - steps * unit).squaredNorm() / largest};
    // In the filter's tails the asymmetry is not in proportion to a lag, and rules none out.
    if (!shape_.has_bins_on_edge) {
        lag.limit_steps = 0;
        return lag;
    }
    const Matrix by_harmonic =
        (bank_.cdo_transform.array().rowwise() * (source.widening * received).transpose()).real();
    const Matrix pulses =
        real_product(whiten, real_product(by_harmonic, bank_.lag_pulses.transpose()));
    for (int k = 1; k < pulses.cols(); ++k) {
        const double estimate = unit.dot(pulses.col(k)) / strength;
        const bool is_plainly_absent =
            kLeastShare * shape_.fill * pulses.col(k).norm() > seen.norm() + kMissSigmas;
        if (estimate < (1 - kLagScaleSigma) * bank_.lags_steps[k] && !is_plainly_absent)
            lag.limit_steps = std::clamp(estimate, 0.0, lag.limit_steps);
    }
    return lag;
}

void Evidence::complete() {
    for (size_t k = 0; k < matches_.size(); ++k) {
        Matches& own = matches_[k];
        const Changes& changes = changes_[k];
        own.sure_shares = own.shares;
        own.healthy_sigmas = own.sizes.max(kTinySize).inverse();
        const ComplexMatrix matched = product(changes.columns.adjoint(), changes.whitening);
        const Fitter::Variances plain = fitter_.variances(matched, own.rays, changes.filters);
        own.deformed_sigmas = plain.total.sqrt() * own.healthy_sigmas.square();
        own.payload_parts = fitter_.payload_shares(matched, own.rays).sqrt();
        own.sure_payload_parts = plain.payload_shares.sqrt();

        // A resonance magnifies the path's errors, so its filter is matched under that covariance.
        std::vector<int> cells;
        std::vector<Band> filters;
        for (int cell = 1; cell < own.sizes.size(); ++cell) {
            if (own.sizes[cell] > kMissSigmas / 2 &&
                own.deformed_sigmas[cell] >
                    std::max(kSureSigma, kMagnifiedRatio * own.healthy_sigmas[cell]))
                cells.push_back(cell), filters.push_back(changes.filters[cell]);
        }
        const ComplexMatrix other = fitter_.other_covariance(own.rays);
        ComplexMatrix weights(cells.size(), changes.added.rows());
        for (size_t row = 0; row < cells.size(); ++row) {
            const ComplexVector added = changes.added.col(cells[row]);
            const ComplexVector solved =
                Inverse(other + fitter_.path_covariance(own.rays, filters[row])) * added;
            weights.row(row) = solved.adjoint() / solved.dot(added).real();
        }
        const Fitter::Variances better = fitter_.variances(weights, own.rays, filters);
        const Eigen::ArrayXd sigmas = better.total.sqrt();
        const Eigen::ArrayXd shares = product(weights, changes.left).real();
        const Eigen::ArrayXd healthy_sigmas =
            product(weights, Inverse(squared(changes.whitening.adjoint())).root).rowwise().norm();
        for (size_t row = 0; row < cells.size(); ++row) {
            if (!(sigmas[row] < own.deformed_sigmas[cells[row]])) continue;
            own.sure_shares[cells[row]] = shares[row];
            own.healthy_sigmas[cells[row]] = healthy_sigmas[row];
            own.deformed_sigmas[cells[row]] = sigmas[row];
            own.sure_payload_parts[cells[row]] = std::sqrt(better.payload_shares[row]);
        }
        // A lag scales the profile's spectrum by cos(pi f lag), and so takes about as much of a
        // threat's share as it blurs the edge.
        own.deformed_sigmas = (own.deformed_sigmas.square() + shape_.lag_blur * shape_.lag_blur)
                                  .sqrt()
                                  .max(kTinySize);
        own.healthy_sigmas = own.healthy_sigmas.min(own.deformed_sigmas);
    }
}

double Evidence::figure_of_merit() const {
    const Matches& own = matches_[0];
    const Fitter::Absorber absorber(fitter_, own.rays, changes_[0].whitening);
    const double lag_sigma_steps = std::max(lags_[0].sigma_steps, lags_[1].sigma_steps);
    const Eigen::ArrayXd lag_merits =
        shape_.fill * bank_.lags_steps / lag_sigma_steps / (lag_threshold_sigmas() + kMissSigmas);
    double least = INFINITY;
    for (int cell = 0; cell < own.sizes.size(); ++cell) {
        const double by_lag = (bank_.cells[cell].most_errors_m > bank_.merr_m)
                                  .select(lag_merits, INFINITY)
                                  .minCoeff();
        if (by_lag >= least) continue;
        double size = shape_.fill * own.sizes[cell];
        if (cell > 0 && size < kPlainSigmas) {
            const double left =
                absorber.best_echo(shape_.fill * changes_[0].columns.col(cell)).first;
            size = std::min(size, std::sqrt(left));
        }
        const double by_ringing = std::min(size / (bank_.threshold_sigmas + kMissSigmas),
                                           shape_.fill / (bank_.threshold_sigmas / own.sizes[cell] +
                                                          kMissSigmas * own.deformed_sigmas[cell]));
        least = std::min(least, std::max(by_lag, by_ringing));
    }
    return least;
}

}  // namespace cdosqm
