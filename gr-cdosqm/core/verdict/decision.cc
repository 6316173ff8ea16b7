#include "core/verdict/decision.h"

#include <cmath>

namespace cdosqm {
namespace {

// Columns of unit length that act on whitened metrics.
Matrix matched_filters(const DecisionRule& rule, const Eigen::LLT<Matrix>& factor) {
    return factor.matrixL().solve(rule.templates.transpose()).colwise().normalized();
}

}  // namespace

Score figure_of_test(const DecisionRule& rule, const Vector& residual, const Matrix& covariance) {
    if (rule.templates.size() == 0) {
        Eigen::Index worst;
        const double sigmas =
            residual.cwiseAbs().cwiseQuotient(covariance.diagonal().cwiseSqrt()).maxCoeff(&worst);
        return {sigmas / rule.threshold_sigmas, rule.names[worst]};
    }
    const auto factor = whitener(rule.loading, covariance);
    const Vector white = factor.matrixL().solve(residual);
    const double bank =
        (white.transpose() * matched_filters(rule, factor)).maxCoeff() / rule.threshold_sigmas;
    const double any_shape = std::sqrt(white.squaredNorm() / rule.chi_square_threshold);
    return bank >= any_shape ? Score{bank, "matched"} : Score{any_shape, "chi2"};
}

double figure_of_merit(const DecisionRule& rule, const Matrix& covariance) {
    if (rule.hazards.size() == 0) return INFINITY;
    const bool matched = rule.templates.size() > 0;
    Matrix tests = covariance.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();  // as columns
    if (matched) {
        const auto factor = whitener(rule.loading, covariance);
        tests = factor.matrixU().solve(matched_filters(rule, factor));
    }
    // Threats that are neighbours in the grid suit the same test, so most need only that one.
    double least = INFINITY;
    Eigen::Index best = 0;
    for (const auto& hazard : rule.hazards.colwise()) {
        const double known = tests.col(best).dot(hazard);
        if ((matched ? known : std::abs(known)) >= least) continue;
        const Vector sigmas = tests.transpose() * hazard;
        least =
            std::min(least, matched ? sigmas.maxCoeff(&best) : sigmas.cwiseAbs().maxCoeff(&best));
    }
    return tests.allFinite() ? least / (rule.threshold_sigmas + rule.miss_sigmas) : 0;
}

}  // namespace cdosqm
