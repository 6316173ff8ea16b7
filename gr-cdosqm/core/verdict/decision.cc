#include "core/verdict/decision.h"

#include <cmath>

namespace cdosqm {
namespace {

// Columns of unit length that act on whitened metrics.
Matrix matched_filters(const DecisionRule& rule, const Matrix& whiten) {
    Matrix filters = real_product(whiten, rule.templates.transpose());
    for (int k = 0; k < filters.cols(); ++k) filters.col(k) /= filters.col(k).norm();
    return filters;
}

}  // namespace

Score figure_of_test(const DecisionRule& rule, const Vector& residual, const Matrix& covariance) {
    if (rule.templates.size() == 0) {
        Eigen::Index worst;
        const double sigmas =
            residual.cwiseAbs().cwiseQuotient(covariance.diagonal().cwiseSqrt()).maxCoeff(&worst);
        return {sigmas / rule.threshold_sigmas, rule.names[worst]};
    }
    const Matrix whiten = whitening(covariance, rule.loading);
    const Vector white = real_product(whiten, residual);
    const double bank =
        projections(matched_filters(rule, whiten), white).maxCoeff() / rule.threshold_sigmas;
    const double any_shape = std::sqrt(white.squaredNorm() / rule.chi_square_threshold);
    return bank >= any_shape ? Score{bank, "matched"} : Score{any_shape, "chi2"};
}

double figure_of_merit(const DecisionRule& rule, const Matrix& covariance) {
    if (rule.hazards.size() == 0) return INFINITY;
    const bool matched = rule.templates.size() > 0;
    Matrix tests = covariance.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();  // as columns
    if (matched) {
        const Matrix whiten = whitening(covariance, rule.loading);
        tests = real_product(whiten.transpose(), matched_filters(rule, whiten));
    }
    // Threats that are neighbours in the grid suit the same test, so most need only that one.
    double least = INFINITY;
    Eigen::Index best = 0;
    for (const auto& hazard : rule.hazards.colwise()) {
        const double known = tests.col(best).dot(hazard);
        if ((matched ? known : std::abs(known)) >= least) continue;
        const Vector sigmas = projections(tests, hazard);
        least =
            std::min(least, matched ? sigmas.maxCoeff(&best) : sigmas.cwiseAbs().maxCoeff(&best));
    }
    return tests.allFinite() ? least / (rule.threshold_sigmas + rule.miss_sigmas) : 0;
}

}  // namespace cdosqm
