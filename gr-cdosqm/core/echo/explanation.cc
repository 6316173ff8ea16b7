#include "core/echo/explanation.h"

#include <algorithm>
#include <cmath>

#include "core/monitor/whitening.h"

namespace cdosqm {
namespace {

// An echo's cost less K_md squared: a real deformation then loses to an echo once in 1e3.
constexpr double kDeformationCost = kEchoCost - 9.5;
// A smaller share of a hazardous threat is not taken for one.
constexpr double kHazardousFillShare = 0.6;
constexpr double kPlainChiSquare = 4;    // two sigmas: a smaller difference between fits is noise
constexpr double kTableStepShare = 0.2;  // as a share of the deformation
// Over the number of values. The allowance keeps a right model's misfit under 1.
constexpr double kLargestMisfitRatio = 2;
// A start that leaves this much more than the healthy fit, to first order, is not followed.
constexpr double kHopelessRatio = 4, kHopelessCost = 150;
// Two echoes can be all but the same as a well damped threat. But few echoes are new, and two do
// not set in together. So the first new one costs this much more, and every further one this much.
constexpr double kNewCost = 5, kSuddenCost = kEchoCost;
// An echo is not new if an earlier one was this near, and had this share of its amplitude.
constexpr double kKnownWithinBins = 1.5, kKnownAmplitudeShare = 0.5;
constexpr double kNearBins = 3;  // within which an echo's size and delay trade against each other
constexpr double kTinyDivisor = 1e-9;  // against division by zero
// Echoes and a deformation are fitted in turn, until a round gains less than this.
constexpr int kMostRounds = 2;
constexpr double kLeastRoundChiSquare = 1;
constexpr double kMostOffCentreRatio = 4;  // of any bin's change to that of early minus late
// Newton's method. Strong echoes can flatten the discriminator, so its steps are limited.
constexpr int kCentringSteps = 5;
constexpr double kLongestStepBins = 0.5, kLeastSlopePerBin = 1e-3;

double cost_since(const EchoFit& fit, const std::optional<Rays>& earlier) {
    if (!earlier) return fit.cost;
    int new_echoes = 0;
    for (const Ray& echo : echoes_of(fit.rays)) {
        new_echoes += std::none_of(earlier->begin(), earlier->end(), [&](const Ray& known) {
            return std::abs(known.delay_bins - echo.delay_bins) < kKnownWithinBins &&
                   std::abs(known.gain) > kKnownAmplitudeShare * std::abs(echo.gain);
        });
    }
    return fit.cost + (new_echoes ? kNewCost + kSuddenCost * (new_echoes - 1) : 0);
}

int first_discriminator_bin(const CurveGrid& grid) {
    return std::lround(0.5 - grid.first_centre_bins) - grid.discriminator_bins / 2;
}

// In phase, over the prompt, about the zero of early minus late.
Vector centred(const CurveGrid& grid, const Curves& waveform, Rays rays, bool as_slopes = false) {
    const int first = first_discriminator_bin(grid);
    for (int step = 0;; ++step) {
        const Curves values = grid.receive(waveform, rays),
                     slopes = grid.receive(waveform, rays, true);
        const Complex prompt = values(0, grid.bins);
        if (step == kCentringSteps)
            return ((as_slopes ? slopes : values) / prompt).real().transpose();
        const auto discriminator = [&](const Curves& row) {
            return (row.middleCols(first, grid.discriminator_bins).mean() / prompt).real();
        };
        const double later_bins =
            discriminator(values) / std::max(-discriminator(slopes), kLeastSlopePerBin);
        for (Ray& ray : rays)
            ray.delay_bins += std::clamp(later_bins, -kLongestStepBins, kLongestStepBins);
    }
}

}  // namespace

Explanation::Explanation(const EchoModel& model, const Waveforms& waveforms, EchoFitter fitter,
                         const Lopside& lopside)
    : model_(&model),
      waveforms_(&waveforms),
      fitter_(std::move(fitter)),
      lopside_whitening_(Matrix::Zero(1, model.threat_lopsides.cols())),
      seen_lopsides_(Matrix::Zero(1, 1)),
      healthy_(fitter_.with_all_echoes({})) {
    if (lopside.views.size()) {
        lopside_whitening_ = whitening(lopside.covariance, kUsualLoading);
        seen_lopsides_ = lopside_whitening_ * lopside.views;
    }
    if (healthy_.echoes() == 0) return;
    parts_ = parts_of_the_healthy_fit();
    if (waveforms.threats.size()) threat_ = best_deformed(waveforms.threats, model.threat_lopsides);
    if (waveforms.antennas.size()) {
        antenna_ = best_deformed(waveforms.antennas, Matrix::Zero(waveforms.antennas.rows(),
                                                                  model.threat_lopsides.cols()));
    }
}

std::vector<EchoFit> Explanation::parts_of_the_healthy_fit() const {
    std::vector<EchoFit> parts{healthy_};
    for (int chosen = 1; chosen + 1 < 1 << healthy_.echoes(); ++chosen) {
        EchoFit part{{healthy_.rays[0]}, {}};
        for (int k = 0; k < healthy_.echoes(); ++k) {
            if (chosen >> k & 1) part.rays.push_back(healthy_.rays[k + 1]);
        }
        parts.push_back(fitter_.refine(std::move(part)));
    }
    return parts;
}

// The deformation that suits these rays best.
std::optional<EchoFit> Explanation::deformed(const EchoFit& start, const Curves& curves,
                                             const Matrix& lopsides) const {
    EchoFit fit{start.rays, {}};
    const Matrix columns = fitter_.unabsorbed(fit, curves);
    const auto shapes = columns.leftCols(curves.rows());
    const Matrix own = lopside_whitening_ * lopsides.transpose();
    const Eigen::ArrayXd own_squares = own.colwise().squaredNorm();
    // A lead and a lag give the same profile.
    const Eigen::ArrayXd seen = (own.transpose() * seen_lopsides_).cwiseAbs().rowwise().maxCoeff();
    const Eigen::ArrayXd overlaps = (shapes.transpose() * columns.rightCols(1)).array() + seen;
    const Eigen::ArrayXd squares = shapes.colwise().squaredNorm().transpose().array() + own_squares;
    const Eigen::ArrayXd fills = (overlaps / (squares + kTinyDivisor)).max(0).min(1);
    Eigen::Index best;
    const double misfit = columns.rightCols(1).squaredNorm() +
                          (fills * (fills * squares - 2 * overlaps)).minCoeff(&best);
    if (fit.echoes() > 0 && misfit > kHopelessRatio * healthy_.misfit + kHopelessCost) return {};
    const double size = std::sqrt(own_squares[best]);
    fit.deformation = {curves.row(best), fills[best], size > 0 ? seen[best] / size : 0, size};
    return fitter_.refine(std::move(fit));
}

EchoFit Explanation::best_deformed(const Curves& curves, const Matrix& lopsides) const {
    EchoFit best = *deformed({}, curves, lopsides);
    // An echo must explain more than the step from one tabulated deformation to the next.
    const auto keep_if_better = [&](const std::optional<EchoFit>& fit) {
        if (!fit) return;
        const double step =
            kTableStepShare * kTableStepShare *
            std::min(fitter_.deformation_size(*fit), fitter_.deformation_size(best));
        if (fit->cost + step * (fit->echoes() - best.echoes()) < best.cost) best = *fit;
    };
    const auto consider = [&](const EchoFit& start) {
        keep_if_better(deformed(start, curves, lopsides));
    };
    // Any of the healthy fit's echoes may be real, and the others stand for the deformation.
    for (const EchoFit& part : parts_) consider(part);
    // Or it may have bent a real one.
    for (int round = 0; round < kMostRounds; ++round) {
        const double before = best.cost;
        consider(best);
        const auto more =
            best.echoes() < kMostEchoes ? fitter_.with_another_echo(best) : std::nullopt;
        keep_if_better(more);
        if (more) consider(*more);
        if (best.cost > before - kLeastRoundChiSquare) break;
    }
    return best;
}

const EchoFit& Explanation::established() const {
    if (!threat_ && !antenna_) return healthy_;
    const EchoFit& other =
        !antenna_ || (threat_ && threat_->cost < antenna_->cost) ? *threat_ : *antenna_;
    return other.cost + kDeformationCost < healthy_.cost ? other : healthy_;
}

const EchoFit& Explanation::for_the_test(double threshold_sigmas,
                                         const std::optional<Rays>& earlier) const {
    if (!threat_) return healthy_;
    const double limit = cost_since(*threat_, earlier) + threshold_sigmas * threshold_sigmas;
    const auto holds = [&](const EchoFit& fit) { return cost_since(fit, earlier) <= limit; };
    return std::any_of(parts_.begin(), parts_.end(), holds) ? healthy_ : *threat_;
}

bool Explanation::is_as_like_a_threat() const {
    return is_like_a_threat() && threat_->misfit < healthy_.misfit + kPlainChiSquare;
}

bool Explanation::is_narrow() const {
    return antenna_ && &established() == &*antenna_ &&
           antenna_->misfit + kPlainChiSquare < healthy_.misfit;
}

bool Explanation::fits(const EchoFit& fit) const {
    return fit.misfit < kLargestMisfitRatio * 2 * model_->grid.bins;
}

bool Explanation::may_hide_a_threat() const {
    if (healthy_.echoes() == 0) return false;
    return !fits(healthy_) || (threat_ && threat_->cost + kDeformationCost < healthy_.cost &&
                               threat_->deformation->fill > kHazardousFillShare);
}

double Explanation::lag_gain(const Rays& rays) const {
    const auto size = [&](const Rays& these) {
        return centred(model_->grid, waveforms_->nominal, these, true)
            .head(model_->threat_lopsides.cols())
            .norm();
    };
    return rays.size() > 1 ? std::min(size(rays) / size({Ray{}}), 1.0) : 1;
}

double Explanation::gain_of(const EchoFit& fit) const {
    if (fit.echoes() == 0 || waveforms_->leftovers.size() == 0) return 1;
    const auto sizes = [&](const Rays& rays) -> Eigen::ArrayXd {
        return model_->grid.receive(waveforms_->leftovers, rays)
            .leftCols(model_->threat_lopsides.cols())
            .real()
            .rowwise()
            .norm();
    };
    return std::min((sizes(fit.rays) / (sizes({Ray{}}) + kTinyDivisor)).minCoeff(),
                    lag_gain(fit.rays)) +
           kTinyDivisor;
}

double Explanation::hazard_gain() const {
    double gain = std::min(gain_of(healthy_), gain_of(established()));
    // A near echo may be stronger and nearer than it seems, which blunts fast ringing far more.
    for (int k = 1; k <= healthy_.echoes(); ++k) {
        EchoFit stronger = healthy_;
        const Ray& direct = healthy_.rays[0];
        Ray& echo = stronger.rays[k];
        if (echo.delay_bins > direct.delay_bins + kNearBins) continue;
        stronger.held = {k, std::polar(kUsualAmplitude, std::arg(echo.gain / direct.gain))};
        echo.gain = stronger.held->second * direct.gain;
        stronger = fitter_.refine(std::move(stronger));
        if (stronger.misfit < healthy_.misfit + kPlainChiSquare)
            gain = std::min(gain, gain_of(stronger));
    }
    return gain;
}

// With d left of a threat, it wins by d^2 + 2 d n + the echoes' cost, where n is unit noise.
double Explanation::figure_of_merit(double threshold_sigmas, double miss_sigmas) const {
    const Curves& leftovers = waveforms_->leftovers;
    if (leftovers.size() == 0) return INFINITY;
    const EchoFit present{established().rays, {}};
    const Eigen::ArrayXd lopsides =
        (lopside_whitening_ * model_->leftover_lopsides.transpose()).colwise().squaredNorm();
    const Eigen::ArrayXd squares =
        fitter_.unabsorbed(present, leftovers).leftCols(leftovers.rows()).colwise().squaredNorm();
    const Eigen::ArrayXd costs = model_->leftover_costs;
    const Eigen::ArrayXd shortfall =
        threshold_sigmas * threshold_sigmas - (costs > 0).select(costs + kNewCost, 0);
    const Eigen::ArrayXd needed =
        (miss_sigmas + (miss_sigmas * miss_sigmas + shortfall).max(0).sqrt())
            .min(threshold_sigmas + miss_sigmas);
    return ((squares + std::pow(lag_gain(present.rays), 2) * lopsides).sqrt() / needed).minCoeff() *
           hazard_gain() / gain_of(present);
}

Vector echo_bias(const EchoFitter& fitter, const EchoFit& fit, int bins) {
    if (fit.echoes() == 0) return Vector::Zero(bins);
    const Curves waveform = fitter.waveform(fit);
    return (centred(fitter.grid(), waveform, fit.rays) - centred(fitter.grid(), waveform, {Ray{}}))
        .head(bins);
}

double off_centre(const EchoFitter& fitter, const EchoFit& fit, int bins) {
    if (fit.echoes() == 0) return 0;
    const Curves waveform = fitter.waveform(fit);
    const Vector as_tracked = fitter.grid().receive(waveform, fit.rays).real().transpose();
    // A fit to a deformed edge can be off centre where the loop is not.
    const Vector measured = as_tracked.head(fitter.grid().bins) + fitter.residual(fit).real();
    const double discriminator =
        measured.segment(first_discriminator_bin(fitter.grid()), fitter.grid().discriminator_bins)
            .mean();
    return std::min(
        (centred(fitter.grid(), waveform, fit.rays) - as_tracked).head(bins).cwiseAbs().maxCoeff(),
        kMostOffCentreRatio * std::abs(discriminator));
}

}  // namespace cdosqm
