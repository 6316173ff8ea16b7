#include "core/model/fitter.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/model/priors.h"

namespace cdosqm {
namespace {

// These only steer the search. The direct ray's gain is as good as free, except when the response
// is estimated: it is then held, to fix the response's scale.
constexpr double kFreeGainSigma = 1, kHeldGainSigma = 0.1, kDelaySigmaSteps = 1.5;
constexpr int kMostIterations = 8, kTrialSteps = 2;
constexpr double kSettledSteps = 0.05, kLongestMoveSteps = 2, kFurthestDirectSteps = 40;
// A linear estimate of an echo's cost may be this far too high, and the echo still be tried.
constexpr double kTrialSlackCost = 6;
// An echo that turns moves the code loop to and fro by up to these.
constexpr int kBlurringSteps[] = {2, 4, 8};

// The variance of each row of weights x errors.
Eigen::ArrayXd variances_of(const ComplexMatrix& weights, const ComplexMatrix& covariance) {
    return product(weights, covariance).cwiseProduct(weights.conjugate()).rowwise().sum().real();
}

// As copies_of, into columns that are already allocated.
void write_copies(const SentEdge& source, const Wave& wave, const Scattering& scattering,
                  double scale, Complex* value) {
    const int bins = source.bins;
    for (int k = 0; k < scattering.sigmas.size(); ++k) {
        const int first = source.first_bin_step - scattering.delays_steps[k];
        const double sigma = scale * scattering.sigmas[k];
        for (int bin = 0; bin < bins; ++bin) *value++ = sigma * wave[first + bin * kStepsPerBin];
    }
}

// [bin, delay]
ComplexMatrix copies_of(const SentEdge& source, const Wave& wave, const Scattering& scattering) {
    ComplexMatrix copies(source.bins, scattering.sigmas.size());
    write_copies(source, wave, scattering, 1, copies.data());
    return copies;
}

// [row of weights, delay]: weights x those copies of a waveform, given what each harmonic adds.
ComplexMatrix sums_of_copies(const std::vector<Band>& terms, const Band& waveform,
                             const Scattering& scattering) {
    ComplexMatrix sums(terms.size(), scattering.sigmas.size());
    for (int row = 0; row < sums.rows(); ++row) {
        const Wave wave(terms[row], waveform);
        for (int k = 0; k < sums.cols(); ++k)
            sums(row, k) = scattering.sigmas[k] * wave[-scattering.delays_steps[k]];
    }
    return sums;
}

}  // namespace

Band gains_of(const Rays& rays) {
    Band gains = Band::Zero(harmonics_hz().size());
    for (const Ray& ray : rays) gains += delay_by(ray.delay_steps, ray.gain);
    return gains;
}

Rays echoes_of(const Rays& rays) {
    Rays echoes;
    for (size_t k = 1; k < rays.size(); ++k) {
        const Ray echo{rays[k].delay_steps - rays[0].delay_steps, rays[k].gain / rays[0].gain};
        // A very strong echo may be fitted as two, which no bin can tell apart.
        const auto twin = std::find_if(echoes.begin(), echoes.end(), [&](const Ray& other) {
            return std::abs(other.delay_steps - echo.delay_steps) < kStepsPerBin;
        });
        if (twin == echoes.end()) {
            echoes.push_back(echo);
        } else {
            const double share = std::abs(echo.gain) / (std::abs(echo.gain) + std::abs(twin->gain));
            twin->delay_steps += share * (echo.delay_steps - twin->delay_steps);
            twin->gain += echo.gain;
        }
    }
    std::sort(echoes.begin(), echoes.end(),
              [](const Ray& a, const Ray& b) { return std::abs(a.gain) > std::abs(b.gain); });
    return echoes;
}

Fitter::Fitter(const Shape& shape, const Response& response, const Band& filter, int most_echoes)
    : shape_(shape),
      source_(*shape.source),
      response_(response),
      filter_(filter),
      path_(response.gains() * filter),
      noise_(shape.covariance) {
    noise_.diagonal() *= 1 + kNoiseErrorShare;
    noise_.diagonal().array() += bin_variance(shape.blur);
    if (shape.is_witness) most_echoes = 0;
    set_covariance({Ray{}});
    healthy_ = fit(path_, most_echoes);
    // The covariance depends on the rays, so the fit is repeated with the ones just found.
    if (healthy_.echoes() > 0 || std::abs(healthy_.rays[0].delay_steps) > 1) {
        set_covariance(healthy_.rays);
        healthy_ = refine(source_.bin_means(path_), healthy_.rays);
        if (healthy_.echoes() == 0) return;
        if (Fit anew = fit(path_, most_echoes); anew.cost < healthy_.cost)
            healthy_ = std::move(anew);
    }
}

std::vector<const Scattering*> Fitter::scatterings() const {
    std::vector<const Scattering*> parts;
    for (const Scattering& part : shape_.has_usual_payload ? usual_payload() : any_payload())
        parts.push_back(&part);
    if (!shape_.is_witness) parts.push_back(&diffuse_echoes());
    return parts;
}

// [bin, independent error of unit variance], here and below.
ComplexMatrix Fitter::scattered(const Rays& rays, const Band& filter, double inflation) const {
    const Band edge = times(times(source_.binned_edge, path_), filter);
    const Band received = times(edge, gains_of(rays)), direct = times(edge, gains_of({rays[0]}));
    const auto parts = scatterings();
    int column = 0;
    for (const Scattering* part : parts) column += part->sigmas.size();
    ComplexMatrix errors(source_.bins, std::exchange(column, 0));
    for (const Scattering* part : parts) {
        const Wave wave(part == &diffuse_echoes() ? direct : received, part->shape);
        write_copies(source_, wave, *part, inflation, &errors(0, column));
        column += part->sigmas.size();
    }
    return errors;
}

ComplexMatrix Fitter::response_errors(const Rays& rays, const Band& filter) const {
    const Scattering& taps = response_taps();
    const Wave wave =
        source_.bin_means(times(times(filter_, filter), times(gains_of(rays), taps.shape)));
    return response_.errors_of(copies_of(source_, wave, taps));
}

ComplexMatrix Fitter::path_covariance(const Rays& rays, const Band& filter) const {
    return squared(scattered(rays, filter, 1)) + squared(response_errors(rays, filter));
}

ComplexMatrix Fitter::blurred(const Rays& rays, double blur) const {
    const Wave wave = source_.bin_means(path_ * gains_of(rays));
    ComplexMatrix errors(source_.bins, std::size(kBlurringSteps));
    for (int k = 0; k < errors.cols(); ++k) {
        const int steps = kBlurringSteps[k];
        const ComplexVector change = source_.in_bins(wave, steps) + source_.in_bins(wave, -steps) -
                                     2 * source_.in_bins(wave);
        errors.col(k) = change * (blur / change.cwiseAbs().maxCoeff());
    }
    return errors;
}

// A healthy satellite has no lag to hide, so that blur widens the bound and leaves the alert alone.
ComplexMatrix Fitter::deformed_noise(const Rays& rays) const {
    ComplexMatrix covariance = noise_.cast<Complex>();
    if (shape_.lag_blur == 0) return covariance;
    covariance.diagonal().array() += std::pow(kRoughBlurShare * shape_.lag_blur, 2);
    return covariance + squared(blurred(rays, shape_.lag_blur));
}

ComplexMatrix Fitter::other_covariance(const Rays& rays) const {
    return deformed_noise(rays) +
           squared(ray_columns(source_.bin_means(path_), rays, kFreeGainSigma));
}

void Fitter::set_covariance(const Rays& rays) {
    const Band none = Band::Ones(path_.size());
    own_covariance_ = noise_ + squared(scattered(rays, none, kTailInflation));
    if (shape_.blur > 0) own_covariance_ += squared(blurred(rays, shape_.blur));
    covariance_ = own_covariance_ + squared(response_errors(rays, none));
    whitening_ = whitening_of(covariance_, ComplexMatrix(source_.bins, 0));
    white_profile_ = product(whitening_, shape_.profile);
}

ComplexMatrix Fitter::whitening_of(ComplexMatrix covariance, const ComplexMatrix& columns) const {
    covariance += squared(columns);
    // A covariance that is built from measured parts can miss being positive definite.
    Inverse inverse(covariance);
    for (double share = kNoiseErrorShare; !inverse.exists() && share < 1e3; share *= 3) {
        covariance.diagonal() += share * noise_.diagonal();
        inverse = Inverse(covariance);
    }
    return inverse.root.adjoint();
}

// D6's U: two columns for each ray, for its gain and its delay, each scaled by its prior sigma.
ComplexMatrix Fitter::ray_columns(const Wave& wave, const Rays& rays, double direct_sigma) const {
    ComplexMatrix columns(source_.bins, 2 * rays.size());
    for (size_t k = 0; k < rays.size(); ++k) {
        const double sigma = k ? std::sqrt(kEchoVariance) * std::abs(rays[0].gain) : direct_sigma;
        columns.col(2 * k) = sigma * source_.in_bins(wave, rays[k].delay_steps);
        columns.col(2 * k + 1) =
            -kDelaySigmaSteps * rays[k].gain * source_.in_bins(wave, rays[k].delay_steps, true);
    }
    return columns;
}

// Gauss and Newton's method for the delays. The gains are integrated out.
Fit Fitter::refine(const Wave& wave, Rays rays) const {
    Fit best{rays, INFINITY, INFINITY};
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
        const ComplexMatrix columns = product(whitening_, ray_columns(wave, rays, kFreeGainSigma));
        ComplexMatrix normal = columns.adjoint().lazyProduct(columns);
        normal.diagonal().array() += 1;
        const Inverse inverse(normal);
        const ComplexVector amounts = inverse * projections(columns, white_profile_);
        Fit now{rays, (white_profile_ - product(columns, amounts)).squaredNorm(), 0};
        now.cost = now.misfit + amounts.squaredNorm() - 2 * inverse.log_determinant();
        const double echo_sigma = std::sqrt(kEchoVariance) * std::abs(rays[0].gain);
        double furthest = 0;
        if (!amounts.allFinite() || amounts[0] == 0.0) break;
        for (size_t k = 0; k < rays.size(); ++k) {
            const Complex gain = amounts[2 * k] * (k ? echo_sigma : kFreeGainSigma);
            const double wanted =
                gain == 0.0 ? 0
                            : (kDelaySigmaSteps * amounts[2 * k + 1] * rays[k].gain / gain).real();
            const double direct = rays[0].delay_steps, before = rays[k].delay_steps;
            const double moved = before + std::clamp(wanted, -kLongestMoveSteps, kLongestMoveSteps);
            rays[k] = {k ? std::clamp(moved, direct + kNearestEchoSteps, direct + kLatestEchoSteps)
                         : std::clamp(moved, -kFurthestDirectSteps, kFurthestDirectSteps),
                       gain};
            furthest = std::max(furthest, std::abs(rays[k].delay_steps - before));
            if (k) now.cost += echo_cost(rays[k].delay_steps - rays[0].delay_steps);
        }
        if (!std::isfinite(now.cost + furthest)) break;
        now.rays = rays;
        best = std::move(now);
        if (furthest < kSettledSteps) break;
    }
    return best;
}

Fitter::Absorber::Absorber(const Fitter& fitter, const Rays& rays, const ComplexMatrix& whitening)
    : Absorber(fitter.source_, fitter.source_.bin_means(fitter.path_), rays[0], whitening) {}

Fitter::Absorber::Absorber(const SentEdge& source, const Wave& wave, const Ray& direct,
                           const ComplexMatrix& whitening)
    : direct_(direct) {
    static const Scattering trials = [] {
        Scattering all;
        for (int delay = kNearestEchoSteps; delay <= kLatestEchoSteps; delay += kTrialSteps)
            all.delays_steps.push_back(delay);
        all.sigmas = Vector::Constant(all.delays_steps.size(), std::sqrt(kEchoVariance));
        return all;
    }();
    static const Eigen::ArrayXd odds = Eigen::ArrayXd::NullaryExpr(
        trials.sigmas.size(), [](int k) { return echo_cost(trials.delays_steps[k]); });
    Scattering moved = trials;
    direct_.delay_steps = std::round(direct.delay_steps);
    for (int& delay : moved.delays_steps) delay += direct_.delay_steps;
    const ComplexMatrix columns = product(direct.gain * whitening, copies_of(source, wave, moved));
    echoes_ = columns.adjoint();
    strengths_ = 1 + columns.colwise().squaredNorm().transpose().array();
    costs_ = odds + 2 * strengths_.log();
}

std::pair<double, Ray> Fitter::Absorber::best_echo(const ComplexVector& change) const {
    const Eigen::ArrayXcd overlaps = product(echoes_, change);
    Eigen::Index best = 0;
    const double cost = (costs_ - overlaps.abs2() / strengths_).minCoeff(&best);
    return {change.squaredNorm() + cost,
            {direct_.delay_steps + kNearestEchoSteps + best * kTrialSteps,
             direct_.gain * std::sqrt(kEchoVariance) * overlaps[best] / strengths_[best]}};
}

Fit Fitter::fit(const Band& path, int most_echoes) const {
    const Wave wave = source_.bin_means(path);
    const auto with_another = [&](const Fit& fewer) {
        // Whitens, and takes out what the present rays can absorb.
        const ComplexMatrix free =
            whitening_of(covariance_, ray_columns(wave, fewer.rays, kFreeGainSigma));
        const ComplexVector left = product(free, shape_.profile);
        const auto [cost, echo] = Absorber(source_, wave, fewer.rays[0], free).best_echo(left);
        if (!(cost < left.squaredNorm() + kTrialSlackCost))
            return Fit{fewer.rays, INFINITY, INFINITY};
        Rays rays = fewer.rays;
        rays.push_back(echo);
        return refine(wave, std::move(rays));
    };
    Fit best = refine(wave, {Ray{}}), last = best;
    while (last.echoes() < most_echoes && last.cost < best.cost + kTrialSlackCost) {
        Fit more = with_another(last);
        // An echo that is not yet fitted may have dragged the direct ray far from the lock.
        if (last.echoes() == 0 && std::abs(last.rays[0].delay_steps) > 1) {
            if (Fit other = with_another({{Ray{}}}); other.cost < more.cost)
                more = std::move(other);
        }
        last = more;
        // An earlier echo may have stood for two. So each is removed in turn, and sought again.
        for (int k = 1; k < more.echoes() && std::isfinite(more.cost); ++k) {
            Rays rays = more.rays;
            rays.erase(rays.begin() + k);
            const Fit fewer = refine(wave, std::move(rays));
            if (fewer.cost < best.cost) best = fewer;
            if (Fit again = with_another(fewer); again.cost < last.cost) last = std::move(again);
        }
        if (last.cost < best.cost) best = last;
    }
    return best;
}

ComplexMatrix Fitter::whitening(const Rays& rays) const {
    return whitening_of(covariance_, ray_columns(source_.bin_means(path_), rays, kFreeGainSigma));
}

ComplexMatrix Fitter::whitening(const Rays& rays, const Band& filter) const {
    const ComplexMatrix rays_free =
        ray_columns(source_.bin_means(path_ * filter), rays, kFreeGainSigma);
    return whitening_of(covariance_ + path_covariance(rays, filter - 1), rays_free);
}

Fitter::Variances Fitter::variances(const ComplexMatrix& weights, const Rays& rays,
                                    const std::vector<Band>& filters) const {
    Eigen::ArrayXd sums = variances_of(weights, deformed_noise(rays));
    Eigen::ArrayXd payload = Eigen::ArrayXd::Zero(sums.size());
    std::vector<Band> terms;
    for (int row = 0; row < weights.rows(); ++row)
        terms.push_back(times(source_.weighted(weights.row(row).transpose()), filters[row]));
    const Band edge = times(source_.binned_edge, path_), received = times(edge, gains_of(rays));
    // A part without a delay needs only a sum, and one product gives all of those.
    ComplexMatrix plain(0, edge.size());
    for (const Scattering* part : scatterings()) {
        const bool is_diffuse = part == &diffuse_echoes();
        const Band waveform =
            times(is_diffuse ? times(edge, gains_of({rays[0]})) : received, part->shape);
        if (part->delays_steps == std::vector{0}) {
            plain.conservativeResize(plain.rows() + 1, Eigen::NoChange);
            plain.bottomRows(1) = part->sigmas[0] * waveform.transpose();
        } else {
            (is_diffuse ? sums : payload) +=
                sums_of_copies(terms, waveform, *part).rowwise().squaredNorm().array();
        }
    }
    for (int row = 0; row < weights.rows(); ++row)
        payload[row] += product(plain, terms[row].matrix()).squaredNorm();
    const Scattering& taps = response_taps();
    const ComplexMatrix by_tap = sums_of_copies(
        terms, times(times(source_.binned_edge, filter_), times(gains_of(rays), taps.shape)), taps);
    sums += payload;
    return {sums + response_.errors_of(by_tap).rowwise().squaredNorm().array(),
            (sums > 0).select(payload / sums, 1.0)};
}

Eigen::ArrayXd Fitter::payload_shares(const ComplexMatrix& weights, const Rays& rays) const {
    const ComplexMatrix errors = scattered(rays, Band::Ones(path_.size()), kTailInflation);
    const int diffuse = shape_.is_witness ? 0 : diffuse_echoes().sigmas.size();  // which come last
    const Eigen::ArrayXd payload =
        product(weights, errors.leftCols(errors.cols() - diffuse)).rowwise().squaredNorm();
    const Eigen::ArrayXd own = variances_of(weights, own_covariance_);
    return (own > payload).select(payload / own, 1.0);
}

Information Fitter::information(const Band& gauge) const {
    const Scattering& taps = response_taps();
    const ComplexMatrix whiten = whitening_of(
        own_covariance_, ray_columns(source_.bin_means(path_), healthy_.rays, kHeldGainSigma));
    const Wave wave = source_.bin_means(gains_of(healthy_.rays) / gauge * taps.shape);
    const ComplexMatrix rows = product(whiten, copies_of(source_, wave, taps));
    return {squared(rows.adjoint()), projections(rows, product(whiten, shape_.profile))};
}

}  // namespace cdosqm
