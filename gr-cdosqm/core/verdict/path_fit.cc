#include "core/verdict/path_fit.h"

#include <cmath>

namespace cdosqm {
namespace {

// For a dozen bins. Noise passes it once in 1e4.
constexpr double kLargestChiSquare = 40;
// A hazardous shape fits a front end this much better than itself at most once in 1e3.
constexpr double kLeastCredibleChiSquare = 9.5;
// Priors against any other path: that no antenna narrows it, and that the user has named it.
constexpr double kPlainPriorChiSquare = 4, kStatedPriorChiSquare = 8;
// The stop band shows only as a small ripple, so the paths are told apart with little allowed for
// their own errors. Larger errors show in the misfit, which then scales all of them.
constexpr double kFineCdoSigma = 0.003, kFineLoadingShare = 0.005;
// A new plan takes seconds, so the present one must be both wrong and costly.
constexpr double kWrongPathChiSquare = 25, kLeastGainChangeShare = 0.1;

Eigen::ArrayXd misfits(const Matrix& shapes, Residual shape, double model_sigma, double loading) {
    shape.covariance.diagonal().array() += model_sigma * model_sigma;
    return (whitening(shape.covariance, loading) * (shapes.colwise() - shape.values))
        .colwise()
        .squaredNorm()
        .transpose();
}

struct Reading {
    Eigen::Index best = 0;
    double planned_misfit = 0;  // over the best path's
    double hazard_gain = 0;
};

Reading read_path(const SignalPlan& plan, const Residual& shape) {
    const PathTable& paths = plan.paths;
    Eigen::ArrayXd misfit = misfits(paths.shapes, shape, kFineCdoSigma, kFineLoadingShare);
    misfit /= std::max(misfit.minCoeff() / shape.values.size(), 1.0);
    const double prior = paths.is_stated ? kStatedPriorChiSquare : kPlainPriorChiSquare;
    misfit[1] -= prior;
    if (paths.names[0] == paths.names[1]) misfit[0] -= prior;
    Reading reading;
    misfit -= misfit.minCoeff(&reading.best);
    reading.planned_misfit = misfit[0];
    // A miss needs both an unlikely path and unlucky noise, so the two share K_md.
    const double sigmas = plan.rule.threshold_sigmas, miss = plan.rule.miss_sigmas;
    const Eigen::ArrayXd margins = (miss * miss - misfit).max(0).sqrt();
    const Eigen::ArrayXd gains = paths.hazard_gains.array() * (sigmas + miss) / (sigmas + margins);
    reading.hazard_gain = std::min((margins > 0).select(gains, INFINITY).minCoeff(), 1.0);
    return reading;
}

}  // namespace

bool PathFit::fits_a_front_end() const {
    return front_end_misfit < kLargestChiSquare;
}

bool PathFit::fits_the_receiver() const {
    return receiver_misfit < kLargestChiSquare;
}

bool PathFit::looks_deformed() const {
    return hazard_misfit < kLargestChiSquare && !fits_a_front_end();
}

bool PathFit::is_credible() const {
    return fits_a_front_end() && hazard_misfit > front_end_misfit + kLeastCredibleChiSquare;
}

PathFit fit_path(const SignalPlan& plan, const Residual& fast, const Residual& smoothed) {
    const PathTable& paths = plan.paths;
    if (paths.shapes.cols() < 2) return {};
    const Eigen::ArrayXd misfit = misfits(paths.shapes, fast, paths.model_sigma, kUsualLoading);
    if (!misfit.allFinite() || !smoothed.values.allFinite()) return {};
    PathFit fit;
    fit.front_end_misfit = misfit.minCoeff();
    fit.receiver_misfit = misfit[1];
    fit.hazard_misfit =
        paths.hazard_shapes.size()
            ? misfits(paths.hazard_shapes, fast, paths.model_sigma, kUsualLoading).minCoeff()
            : INFINITY;

    // The long average knows the path better, as long as the short one does not contradict it.
    const Reading now = read_path(plan, fast), usual = read_path(plan, smoothed);
    const Eigen::ArrayXd fine = misfits(paths.shapes, fast, kFineCdoSigma, kFineLoadingShare);
    const bool is_steady = fine[usual.best] - fine[now.best] <
                           kWrongPathChiSquare * std::max(fine[now.best] / fast.values.size(), 1.0);
    fit.hazard_gain = is_steady ? usual.hazard_gain : now.hazard_gain;
    const Reading& reading = is_steady ? usual : now;
    if (!paths.is_stated && !fit.looks_deformed() && reading.planned_misfit > kWrongPathChiSquare &&
        std::abs(paths.hazard_gains[reading.best] - 1) > kLeastGainChangeShare &&
        paths.names[reading.best] != paths.names[0]) {
        fit.better_path = paths.names[reading.best];
    }
    return fit;
}

}  // namespace cdosqm
