#include "core/echo/fitter.h"

#include <algorithm>
#include <cmath>

#include "core/monitor/whitening.h"

namespace cdosqm {
namespace {

// Of an echo's amplitude: on each axis, beyond the usual limit, and if it is held.
constexpr double kAmplitudeSigma = 0.35, kExcessSigma = 0.06, kHeldSigma = 0.01;
// A nearer echo shows only as the product of its size and its delay.
constexpr double kNearestBins = 0.35;
constexpr double kMostFillShare = 1.3;  // the threats lie some way apart
constexpr int kPriorsPerEcho = 3, kPerRay = 3;

// A new echo is sought on this grid, and the best few are refined. More miss less, and cost time.
constexpr double kTrialStepBins = 0.5;
constexpr size_t kTriedEchoes = 2;
constexpr double kPromisingShare = 0.5;  // of an echo's cost, by the linear estimate
// A fit ends after so many steps, or at one that gains little, outright or as a share of the
// misfit.
constexpr int kMostIterations = 25;
constexpr double kLeastStepChiSquare = 0.03, kLeastStepShare = 2e-3;
// Relative to the normal matrix's diagonal: from almost a Gauss-Newton step to almost none.
constexpr double kFirstDamping = 1e-3, kMostDamping = 1e3, kDampingFactor = 8;
constexpr double kTiny = 1e-9;  // against rounding and singular matrices

// The same whitened columns, turned by a quarter of a cycle.
Matrix quarter_turn(const Matrix& columns) {
    const auto half = columns.rows() / 2;
    Matrix turned(columns.rows(), columns.cols());
    turned << -columns.bottomRows(half), columns.topRows(half);
    return turned;
}

Matrix without_span(const Matrix& gradient, const Matrix& columns) {
    Matrix padded = Matrix::Zero(gradient.rows(), columns.cols());
    padded.topRows(columns.rows()) = columns;
    Matrix normal = gradient.transpose() * gradient;
    normal.diagonal().array() += kTiny + kTiny * normal.trace();
    return padded - gradient * normal.llt().solve(gradient.transpose() * padded);
}

}  // namespace

EchoFitter::EchoFitter(const EchoModel& model, Curves edge, const ComplexVector& profile,
                       const Matrix& covariance)
    : grid_(model.grid), edge_(std::move(edge)), observed_(1, grid_.bins + 1) {
    observed_ << profile.transpose(), 1;  // the profile is relative to the prompt
    Matrix whole = model.allowance;
    whole.topLeftCorner(grid_.bins, grid_.bins) += covariance;
    whitening_ = whitening(whole, kUsualLoading);
    Curves trials(static_cast<int>(grid_.latest_bins / kTrialStepBins), grid_.bins + 1);
    for (int k = 0; k < trials.rows(); ++k)
        trials.row(k) = grid_.receive(edge_, {{k * kTrialStepBins, 1}});
    trials_ = whitened(trials);
}

Matrix EchoFitter::whitened(const Curves& received) const {
    const Matrix in_phase = received.real().transpose(), quadrature = received.imag().transpose();
    Matrix columns(2 * received.cols(), received.rows());
    columns.topRows(received.cols()).noalias() = whitening_ * in_phase;
    columns.bottomRows(received.cols()).noalias() = whitening_ * quadrature;
    return columns;
}

Curves EchoFitter::waveform(const EchoFit& fit) const {
    return fit.deformation ? edge_ + fit.deformation->fill * fit.deformation->curve : edge_;
}

ComplexVector EchoFitter::residual(const EchoFit& fit) const {
    return (observed_ - grid_.receive(waveform(fit), fit.rays)).leftCols(grid_.bins).transpose();
}

double EchoFitter::deformation_size(const EchoFit& fit) const {
    const auto& own = fit.deformation;
    return own ? whitened(own->fill * grid_.receive(own->curve, {fit.rays[0]})).squaredNorm() : 0;
}

EchoFitter::Linearised EchoFitter::linearise(const EchoFit& fit, bool needs_gradient) const {
    const int data = 2 * observed_.size(), rays = fit.rays.size();
    const bool is_deformed = fit.deformation.has_value();
    const int rows = data + kPriorsPerEcho * fit.echoes() + is_deformed;
    const Curves curve = waveform(fit);
    Linearised result{Vector(rows), Matrix::Zero(rows, kPerRay * rays + is_deformed)};
    auto& [errors, gradient] = result;
    errors.head(data) = whitened(observed_ - grid_.receive(curve, fit.rays));
    if (needs_gradient) {
        Curves changes(gradient.cols(), observed_.size());
        for (int k = 0; k < rays; ++k) {
            changes.row(kPerRay * k) = grid_.receive(curve, {{fit.rays[k].delay_bins, 1}});
            changes.row(kPerRay * k + 1) = Complex(0, 1) * changes.row(kPerRay * k);
            changes.row(kPerRay * k + 2) = grid_.receive(curve, {fit.rays[k]}, true);
        }
        if (is_deformed) changes.bottomRows(1) = grid_.receive(fit.deformation->curve, fit.rays);
        gradient.topRows(data) = whitened(changes);
    }
    const Complex direct = fit.rays[0].gain;
    for (int k = 1, row = data; k < rays; ++k) {
        const Complex echo = fit.rays[k].gain / direct;
        const double excess = std::max(std::abs(echo) - kUsualAmplitude, 0.0);
        const Complex outward = excess > 0 ? std::conj(echo) / std::abs(echo) : 0;
        // Each prior is the real part of a weight times the echo.
        const bool is_held = fit.held && fit.held->first == k;
        const double sigma = is_held ? kHeldSigma : kAmplitudeSigma;
        const Complex error = ((is_held ? fit.held->second : 0) - echo) / sigma;
        const Complex weights[] = {1 / sigma, Complex(0, -1) / sigma, outward / kExcessSigma};
        errors.segment(row, kPriorsPerEcho) << error.real(), error.imag(), -excess / kExcessSigma;
        for (const Complex weight : weights) {
            const Complex by_own = weight / direct, by_direct = -by_own * echo;
            gradient.block(row, 0, 1, 2) << by_direct.real(), -by_direct.imag();
            gradient.block(row++, kPerRay * k, 1, 2) << by_own.real(), -by_own.imag();
        }
    }
    if (const auto& own = fit.deformation) {
        errors[rows - 1] = own->seen_lopside - own->fill * own->own_lopside;
        gradient(rows - 1, kPerRay * rays) = own->own_lopside;
    }
    return result;
}

void EchoFitter::score(EchoFit& fit) const {
    const Vector errors = linearise(fit, false).errors;
    fit.misfit = errors.head(2 * observed_.size()).squaredNorm();
    fit.cost = errors.squaredNorm() + kEchoCost * fit.echoes();
    // A fit without a deformation leaves all of that unexplained.
    if (fit.deformation) fit.cost -= std::pow(fit.deformation->seen_lopside, 2);
}

EchoFit EchoFitter::moved(EchoFit fit, const Vector& step) const {
    for (size_t k = 0; k < fit.rays.size(); ++k) {
        Ray& ray = fit.rays[k];
        ray.gain += Complex(step[kPerRay * k], step[kPerRay * k + 1]);
        const double earliest = k ? fit.rays[0].delay_bins + kNearestBins : grid_.earliest_bins;
        ray.delay_bins = std::clamp(ray.delay_bins + step[kPerRay * k + 2], earliest,
                                    k ? grid_.latest_bins : -grid_.earliest_bins);
    }
    if (auto& own = fit.deformation)
        own->fill = std::clamp(own->fill + step[step.size() - 1], 0.0, kMostFillShare);
    score(fit);
    return fit;
}

// A parameter that the fit would move past its limit stays there. An echo then moves with the
// direct ray. Returns the columns of those echoes' delays.
std::vector<int> EchoFitter::hold_at_limits(const EchoFit& fit, Linearised& linearised) const {
    auto& [errors, gradient] = linearised;
    const Vector descent = gradient.transpose() * errors;
    std::vector<int> tied;
    for (int k = 1; k <= fit.echoes(); ++k) {
        const int column = kPerRay * k + 2;
        if (descent[column] > 0 ||
            fit.rays[k].delay_bins > fit.rays[0].delay_bins + kNearestBins + kTiny)
            continue;
        gradient.col(2) += gradient.col(column);
        gradient.col(column).setZero();
        tied.push_back(column);
    }
    if (fit.deformation &&
        fit.deformation->fill == (descent[descent.size() - 1] > 0 ? kMostFillShare : 0))
        gradient.rightCols(1).setZero();
    return tied;
}

// Levenberg and Marquardt's method.
EchoFit EchoFitter::refine(EchoFit fit) const {
    score(fit);
    double damping = kFirstDamping;
    for (int steps = 0; steps < kMostIterations; ++steps) {
        Linearised linearised = linearise(fit, true);
        const std::vector<int> tied = hold_at_limits(fit, linearised);
        const auto& [errors, gradient] = linearised;
        const Matrix normal = gradient.transpose() * gradient;
        const double before = fit.cost;
        for (; damping < kMostDamping; damping *= kDampingFactor) {
            Matrix damped = normal;
            damped.diagonal().array() += damping * (normal.diagonal().array() + 1);
            Vector step = damped.llt().solve(gradient.transpose() * errors);
            for (const int column : tied) step[column] = step[2];
            if (!step.allFinite()) return fit;
            if (EchoFit next = moved(fit, step); next.cost < fit.cost) {
                fit = std::move(next);
                break;
            }
        }
        damping /= kDampingFactor;
        if (before - fit.cost < std::max(kLeastStepChiSquare, kLeastStepShare * fit.misfit)) break;
    }
    return fit;
}

// The delays at which one more echo would lower the misfit most, to first order.
std::vector<Ray> EchoFitter::likely_echoes(const EchoFit& fit, double least_gain) const {
    const auto [errors, gradient] = linearise(fit, true);
    const Matrix real = without_span(gradient, trials_);
    const Matrix imaginary = without_span(gradient, quarter_turn(trials_));
    const double prior = 1 / std::norm(kAmplitudeSigma * fit.rays[0].gain);
    std::vector<std::pair<double, Ray>> trials, peaks;
    for (int k = 0; k < real.cols(); ++k) {
        const double a = real.col(k).squaredNorm() + prior, b = real.col(k).dot(imaginary.col(k));
        const double c = imaginary.col(k).squaredNorm() + prior;
        const double u = real.col(k).dot(errors), v = imaginary.col(k).dot(errors);
        const Complex gain = Complex(c * u - b * v, a * v - b * u) / (a * c - b * b);
        if (k * kTrialStepBins < fit.rays[0].delay_bins + kNearestBins) continue;
        trials.push_back({gain.real() * u + gain.imag() * v, {k * kTrialStepBins, gain}});
    }
    for (size_t k = 0; k < trials.size(); ++k) {
        if (trials[k].first > least_gain && (k == 0 || trials[k].first > trials[k - 1].first) &&
            (k + 1 == trials.size() || trials[k].first >= trials[k + 1].first))
            peaks.push_back(trials[k]);
    }
    std::sort(peaks.begin(), peaks.end(), [](auto& a, auto& b) { return a.first > b.first; });
    std::vector<Ray> echoes;
    for (size_t k = 0; k < std::min(peaks.size(), kTriedEchoes); ++k)
        echoes.push_back(peaks[k].second);
    return echoes;
}

std::optional<EchoFit> EchoFitter::with_another_echo(const EchoFit& fit, bool insist) const {
    std::optional<EchoFit> best;
    for (Ray echo : likely_echoes(fit, insist ? 0 : kPromisingShare * kEchoCost)) {
        EchoFit next = fit;
        echo.gain *= std::min(kUsualAmplitude * std::abs(fit.rays[0].gain / echo.gain), 1.0);
        next.rays.push_back(echo);
        next = refine(std::move(next));
        if (!best || next.cost < best->cost) best = std::move(next);
    }
    return best;
}

EchoFit EchoFitter::with_all_echoes(EchoFit fit) const {
    EchoFit best = fit = refine(std::move(fit));
    while (fit.echoes() < kMostEchoes && fit.cost < best.cost + kPromisingShare * kEchoCost) {
        const auto more = with_another_echo(fit);
        if (!more) break;
        fit = *more;
        // An earlier echo may have stood for two. Each is tried away, and then sought again.
        for (int k = 1; k < more->echoes(); ++k) {
            EchoFit fewer = *more;
            fewer.rays.erase(fewer.rays.begin() + k);
            fewer = refine(std::move(fewer));
            if (fewer.cost < best.cost) best = fewer;
            const auto again = with_another_echo(fewer);
            if (again && again->cost < fit.cost) fit = *again;
        }
        if (fit.cost < best.cost) best = fit;
    }
    return best;
}

Matrix EchoFitter::unabsorbed(const EchoFit& fit, const Curves& curves) const {
    const auto [errors, gradient] = linearise(fit, true);
    Matrix columns = Matrix::Zero(errors.size(), curves.rows() + 1);
    columns.topLeftCorner(2 * observed_.size(), curves.rows()) =
        whitened(grid_.receive(curves, fit.rays));
    columns.rightCols(1) = errors;
    return without_span(gradient, columns);
}

}  // namespace cdosqm
