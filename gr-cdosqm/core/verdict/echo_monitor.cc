#include "core/verdict/echo_monitor.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

constexpr double kLeftShare = 0.08;  // of an echo's amplitude, that its fit may leave
// Of an echo that may be an antenna or a threat instead, in the shape that the path is read from.
constexpr double kUnsettledShare = 0.5;
// Fits are kept from so long before a fault could have begun, at most about one a second.
constexpr double kRememberedS = 8, kRememberedEveryS = 0.9;
// An echo half a period late cancels a threat's ringing, and both then all but vanish. That lasts
// until the echo's phase has turned.
constexpr double kCancellingBins = 4, kLeastCancellingAmplitude = 0.17, kCancellingS = 300;
constexpr double kLostShare = 0.6;  // of its amplitude, under which such an echo counts as gone
constexpr double kLeastCdoChange = 0.015;  // rms, between the fast and the long average's echoes
// An echo of variance V gives 2 V in quadrature, and a blur of up to 1.8 V.
constexpr double kBlurPerVariance = 0.8;
// Beyond this blur the fits differ from epoch to epoch, and it cannot be told which echoes are new.
constexpr double kSteadyBlur = 0.08;
// Strong echoes can flatten the correlation's peak, and the code loop then creeps toward it.
constexpr double kUsualOffCentreCdo = 0.1;
constexpr double kAtOnceS = 6;  // a little more than the fast average

// From how the part in quadrature has varied, which no threat makes it do.
double turning_blur(const Window& profile) {
    const auto quadrature = as_vector(profile.views[1].values);
    double variance = 0;
    for (int bin = 0; bin + kTurningBins <= quadrature.size(); ++bin) {
        variance =
            std::max(variance, profile.views[2].values[bin] -
                                   std::pow(quadrature.segment(bin, kTurningBins).mean(), 2));
    }
    return kBlurPerVariance * variance;
}

std::optional<ProfileAverage> profile_of(const SignalPlan& plan, const Satellite& satellite) {
    const Window& window = satellite.metrics->fast_profile;
    const auto bins = plan.echoes.model.grid.bins;
    if (bins == 0 || window.averaged_s == 0) return {};
    ProfileAverage profile;
    profile.values =
        as_vector(window.views[0].values) + Complex(0, 1) * as_vector(window.views[1].values);
    profile.covariance = std::pow(window.noise_gain(plan.smoothing_improvement), 2) *
                         as_square(window.views[0].covariance, bins);
    profile.covariance += std::pow(turning_blur(window), 2) * plan.echoes.allowance.blur;
    if (!profile.values.allFinite() || !profile.covariance.allFinite()) return {};
    profile.may_serve = satellite.may_serve;
    if (!plan.echoes.is_removed) return profile;

    const auto& views = satellite.windows[kFast];
    const auto count = views[kCodeView].values.size() / 2;
    Matrix lopside(count, 2 * count);
    lopside << Matrix::Identity(count, count) / 2, -Matrix::Identity(count, count) / 2;
    profile.lopside.views.resize(count, 2);
    profile.lopside.views << lopside * views[kCodeView].values, lopside * views[kSentView].values;
    profile.lopside.covariance = lopside * views[kSentView].covariance * lopside.transpose();
    if (satellite.nominal.size()) profile.nominal = lopside.cwiseAbs() * satellite.nominal;
    return profile;
}

// As EchoFindings has them.
struct Effect {
    Vector bias;
    double sigma;
};

Effect effect_of(const EchoPlan& echoes, const Explanation& explanation, const EchoFit& fit,
                 int bins) {
    double amplitudes = 0;
    for (int k = 1; k <= fit.echoes(); ++k) amplitudes += std::abs(fit.rays[k].gain);
    return {echo_bias(explanation.fitter(), fit, bins),
            std::hypot(echoes.least_sigma, kLeftShare * amplitudes)};
}

void subtract(const EchoCorrection& correction, WindowKind kind, Residual& residual) {
    const auto size = residual.values.size();
    residual.values -= correction.values(kind).head(size);
    residual.covariance += correction.covariance(kind).topLeftCorner(size, size);
}

// `unsettled` is the bias of the echoes that are tested with, but not established.
void correct_shapes(const EchoCorrection& established, const Vector& unsettled,
                    Satellite& satellite) {
    for (auto [kind, shape] : {std::pair{kFast, &satellite.fast_shape},
                               std::pair{kSmoothed, &satellite.smoothed_shape}}) {
        subtract(established, kind, *shape);
        shape->covariance += unsettled * unsettled.transpose();
    }
}

void correct_windows(const EchoCorrection& tested, const Vector& latest_bias,
                     Satellite& satellite) {
    for (int view = 0; view < kViews; ++view) {
        satellite.windows[kLatest][view].values -= latest_bias.replicate(2, 1);
        for (const WindowKind kind : {kFast, kSmoothed})
            subtract(tested, kind, satellite.windows[kind][view]);
    }
}

}  // namespace

void EchoMonitor::update(const SignalPlan& plan, std::vector<Satellite>& satellites, double t_s) {
    std::vector<ProfileAverage> profiles;
    std::vector<int> prns;
    for (const Satellite& satellite : satellites) {
        if (auto profile = profile_of(plan, satellite)) {
            profiles.push_back(std::move(*profile));
            prns.push_back(satellite.prn());
        }
    }
    const Survey survey = survey_echoes(plan.echoes.model, profiles);
    detect_replicas(plan.echoes.model, prns, survey.plain_rays, t_s);
    for (Satellite& satellite : satellites) {
        const size_t k = std::find(prns.begin(), prns.end(), satellite.prn()) - prns.begin();
        correct(plan, k < prns.size() ? &survey.explanations[k] : nullptr, satellite, t_s);
    }
}

std::optional<Rays> EchoMonitor::History::echoes_until(double t_s) {
    while (!echoes.empty() && echoes.front().first < t_s - kRememberedS) echoes.pop_front();
    if (echoes.empty()) return {};
    Rays all;
    for (const auto& [seen_s, rays] : echoes) {
        if (seen_s <= std::max(t_s, echoes.front().first))
            all.insert(all.end(), rays.begin(), rays.end());
    }
    return all;
}

bool EchoMonitor::History::has_lost_a_near_echo(const Explanation& explanation,
                                                const EchoFit& tested, double t_s) {
    if (t_s > near_s + kCancellingS) near_amplitude = 0;
    const bool is_a_threats = explanation.is_as_like_a_threat() && !tested.deformation;
    double strongest = 0;
    for (const Ray& echo : echoes_of(tested.rays)) {
        if (echo.delay_bins > kCancellingBins) continue;
        strongest = std::max(strongest, std::abs(echo.gain));
        const double in_phase = std::abs(echo.gain.real());
        if (is_a_threats ||
            in_phase < std::max(kLeastCancellingAmplitude, kLostShare * near_amplitude))
            continue;
        near_amplitude = std::max(near_amplitude, in_phase), near_s = t_s;
    }
    return strongest < kLostShare * near_amplitude;
}

const EchoFit& EchoMonitor::choose_fit(const SignalPlan& plan, const Explanation& explanation,
                                       const Satellite& satellite, double t_s) {
    History& history = histories_[satellite.prn()];
    const auto earlier = history.echoes_until(t_s - plan.time_to_alert_s);
    if (!earlier || t_s >= history.echoes.back().first + kRememberedEveryS)
        history.echoes.emplace_back(t_s, echoes_of(explanation.healthy().rays));
    if (satellite.is_in_alert && explanation.is_like_a_threat()) return explanation.established();
    const bool is_steady = turning_blur(satellite.metrics->fast_profile) < kSteadyBlur;
    return explanation.for_the_test(plan.rule.threshold_sigmas, is_steady ? earlier : std::nullopt);
}

void EchoMonitor::correct(const SignalPlan& plan, const Explanation* explanation,
                          Satellite& satellite, double t_s) {
    const EchoPlan& echoes = plan.echoes;
    EchoFindings& found = satellite.echoes;
    History& history = histories_[satellite.prn()];
    const bool is_unlike = plan.unlike_prns.count(satellite.prn());
    const EchoFit* fit = explanation ? &choose_fit(plan, *explanation, satellite, t_s) : nullptr;
    // Beside a threat, an echo may only stand for what the table of threats lacks.
    if (fit && (!fit->deformation || is_unlike))
        found.rays =
            (is_unlike || explanation->is_narrow() ? explanation->established() : *fit).rays;
    if (!echoes.is_removed) return;

    const int bins = satellite.fast_shape.values.size();
    Effect tested{Vector::Zero(bins), echoes.unfitted_sigma}, established = tested,
                                                              published = tested;
    // Echoes would take the place of a payload's own shape, and not always the same ones.
    if (fit && !is_unlike) {
        tested = effect_of(echoes, *explanation, *fit, bins);
        established = effect_of(echoes, *explanation, explanation->established(), bins);
        found.blur =
            turning_blur(satellite.metrics->fast_profile) +
            std::max(off_centre(explanation->fitter(), *fit, bins) - kUsualOffCentreCdo, 0.0);
        // A network may be sure of a threat that no one station is.
        const bool leaves_it_in = explanation->is_as_like_a_threat() || fit->deformation;
        published = leaves_it_in ? established : tested;
        const bool may_hide = explanation->may_hide_a_threat();
        found.is_like_a_threat = explanation->is_like_a_threat();
        found.gain =
            history.has_lost_a_near_echo(*explanation, *fit, t_s) || (may_hide && !leaves_it_in)
                ? 0
                : std::min(explanation->hazard_gain(), 1.0);
        found.fom =
            may_hide || found.blur >= kSteadyBlur
                ? 0
                : explanation->figure_of_merit(plan.rule.threshold_sigmas, plan.rule.miss_sigmas);
    }
    found.bias = published.bias, found.sigma = published.sigma;

    const Window& smoothed = satellite.metrics->windows[kSmoothed];
    history.tested.add(echoes.allowance, tested.bias, tested.sigma, found.blur, smoothed);
    history.established.add(echoes.allowance, established.bias, established.sigma, found.blur,
                            smoothed);
    const Vector change = history.tested.values(kFast) - history.tested.values(kSmoothed);
    found.have_changed = is_unlike || change.norm() > kLeastCdoChange * std::sqrt(change.size());
    correct_windows(history.tested, published.bias, satellite);
    correct_shapes(history.established, kUnsettledShare * (tested.bias - established.bias),
                   satellite);
}

void EchoMonitor::detect_replicas(const EchoModel& model, const std::vector<int>& prns,
                                  const std::vector<Rays>& rays, double t_s) {
    size_t with_one = 0, with_a_new_one = 0;
    for (size_t k = 0; k < prns.size(); ++k) {
        double& without_s = histories_[prns[k]].without_replica_s;
        if (cdosqm::has_replica(model, rays[k])) {
            ++with_one;
            with_a_new_one += t_s - without_s < kAtOnceS;
        } else if (rays[k].size() == 1) {
            without_s = t_s;
        }
    }
    has_replica_ = share_a_replica(model, rays) || is_most(with_a_new_one, prns.size()) ||
                   (has_replica_ && 2 * with_one >= prns.size());
}

}  // namespace cdosqm
