#include "core/monitor/edge_profile.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// A wider gap between the phases that edges fell on moves a bin's mean off its centre.
constexpr double kWidestGapBins = 0.3;
// A phase with less of the usual count of edges is not weighted up in full.
constexpr double kCountFloorShare = 0.25;
constexpr double kStretchS = 0.095;   // an echo that turns faster does not move the code loop
constexpr double kTinyTotal = 1e-12;  // against division by zero
// A phase with the usual count has a weighted count of 1.
constexpr double kLeastVisitedShare = 0.5;
constexpr int kPhaseHarmonics = 4;  // of a bin's place between two samples; the rest hold a tenth
constexpr double kAveragedS = 4;    // by the detector, over which a slow error stays the same

}  // namespace

EdgeProfile::EdgeProfile(const SignalSetup& signal, double rate_hz)
    : signal_(signal), rate_hz_(rate_hz) {
    clear();
    stretch_ = {quadrature_, counts_};
}

void EdgeProfile::clear() {
    in_phase_ = quadrature_ = Eigen::VectorXf::Zero(kPhases * signal_.columns);
    counts_ = Eigen::VectorXf::Zero(kPhases);
    prompt_ = samples_ = product_count_ = 0;
    products_ = Vector::Zero(signal_.profile.count);
}

void EdgeProfile::add(const EdgeBlock& block) {
    using Floats = Eigen::Map<const Eigen::VectorXf>;
    const auto cells = in_phase_.size();
    for (int group = 0; group < signal_.depths * kClasses; ++group) {
        in_phase_ += (group % 2 ? -1.f : 1.f) * Floats(&block.sums[group * cells], cells);
        counts_ += Floats(&block.counts[group * kPhases], kPhases);
        stretch_.counts += Floats(&block.counts[group * kPhases], kPhases);
    }
    quadrature_ += Floats(block.quadrature_sums.data(), cells);
    prompt_ += block.prompt;
    samples_ += block.samples;
    neighbours_ = block.neighbours;
    doppler_hz_ = block.doppler_hz;
    stretch_.quadrature += Floats(block.quadrature_sums.data(), cells);
    stretch_.prompt += block.prompt;
    if ((stretch_.samples += block.samples) > kStretchS * rate_hz_) finish_stretch();
}

void EdgeProfile::finish_stretch() {
    if (stretch_.prompt > 0) {
        const Vector now = in_bins(stretch_.quadrature, stretch_.counts.cast<double>(),
                                   Vector::Ones(kPhases), kTurningBins) *
                           (stretch_.samples / stretch_.prompt);
        if (last_stretch_.size())
            products_ += last_product_ = now.cwiseProduct(last_stretch_), ++product_count_;
        last_stretch_ = now;
    }
    stretch_ = {0 * stretch_.quadrature, 0 * stretch_.counts};
}

Vector EdgeProfile::in_bins(const Eigen::VectorXf& sums, const Vector& counts,
                            const Vector& weights, int span) const {
    const ProfileBins& bins = signal_.profile;
    const double width = bins.width_chips * samples_per_chip(), cell = 1.0 / kPhases;
    Vector values = Vector::Zero(bins.count), totals = values;
    for (int phase = 0; phase < kPhases; ++phase) {
        for (int column = 0; column < signal_.columns; ++column) {
            const double start = signal_.cell_time_samples(phase, column) - cell / 2 -
                                 bins.from_chips * samples_per_chip();
            for (int bin = std::max<int>(start / width, 0);
                 bin < bins.count && bin * width < start + cell; ++bin) {
                const double inside =
                    std::min(start + cell, (bin + 1) * width) - std::max(start, bin * width);
                values[bin] += inside * weights[phase] * sums[phase * signal_.columns + column];
                totals[bin] += inside * weights[phase] * counts[phase];
            }
        }
    }
    return Vector::NullaryExpr(bins.count, [&](Eigen::Index bin) {
        const auto length = std::min<Eigen::Index>(span, bins.count - bin);
        return values.segment(bin, length).sum() / (totals.segment(bin, length).sum() + kTinyTotal);
    });
}

bool EdgeProfile::is_evenly_sampled(const Vector& weights) const {
    int gap = 0, widest = 0;
    for (int k = 0; k < 2 * kPhases; ++k) {
        const bool is_visited = weights[k % kPhases] * counts_[k % kPhases] > kLeastVisitedShare;
        widest = std::max(widest, gap = is_visited ? 0 : gap + 1);
    }
    return widest <= kWidestGapBins * signal_.profile.width_chips * samples_per_chip() * kPhases;
}

// Of the bins' means at one edge of many. The edges that follow it share its samples.
Matrix EdgeProfile::edge_covariance(const Vector& autocorrelation) const {
    const int bins = signal_.profile.count, lags = autocorrelation.size();
    const double width = signal_.profile.width_chips * samples_per_chip();
    const double part = samples_per_chip() / signal_.parts_per_chip;
    Vector by_distance = Vector::Zero(bins);
    for (int parts = -kMostNeighbours; parts <= kMostNeighbours; ++parts) {
        const int entry = 2 * (std::abs(parts) - 1);
        const double chance = parts ? neighbours_[entry] - neighbours_[entry + 1] : 1;
        for (int apart = 0; apart < bins; ++apart) {
            const double offset = apart * width + parts * part;
            for (int lag = std::ceil(offset - width); lag < offset + width; ++lag) {
                if (std::abs(lag) >= lags) continue;
                by_distance[apart] +=
                    chance * autocorrelation[std::abs(lag)] * (width - std::abs(offset - lag));
            }
        }
    }
    return Matrix::NullaryExpr(bins, bins, [&](Eigen::Index a, Eigen::Index b) {
        return by_distance[std::abs(a - b)] / (width * width);
    });
}

// If a code period is a whole number of samples, as near zero Doppler at most rates, each edge
// keeps its place between two samples. A bin then holds only some of the edges, and the chips about
// those do not average to the code's mean.
Matrix EdgeProfile::pattern_covariance() const {
    const ProfileBins& bins = signal_.profile;
    const double duration_s = samples_ / rate_hz_, width = bins.width_chips * samples_per_chip();
    const double period_samples =
        signal_.period_s * rate_hz_ / (1 + doppler_hz_ / signal_.carrier_hz);
    const double edges = counts_.sum() * signal_.period_s / duration_s;  // in a period
    const double window_s = std::max(kAveragedS, duration_s);
    Vector by_distance = Vector::Zero(bins.count);
    for (int k = 1; k <= kPhaseHarmonics; ++k) {
        const double turns = std::remainder(k * period_samples, 1) * window_s / signal_.period_s;
        const double left = window_s / duration_s / (1 + 2 * std::pow(M_PI * turns, 2));
        const double share = 2 * std::pow(std::sin(M_PI * k * width) / (M_PI * k * width), 2);
        for (int apart = 0; apart < bins.count; ++apart) {
            const double alike =
                std::max(1 - apart * bins.width_chips * signal_.parts_per_chip, 0.0);
            by_distance[apart] +=
                left * share * alike * std::cos(2 * M_PI * k * apart * width) / edges;
        }
    }
    // The parts on both sides of an edge are known. A filter lets the next ones in over half a
    // part.
    const auto unknown = [&](int bin) {
        const double parts = std::abs(bins.edge_chips(bin + 0.5)) * signal_.parts_per_chip;
        return std::clamp(2 * parts - 1.5, 0.0, 1.0);
    };
    return Matrix::NullaryExpr(bins.count, bins.count, [&](int a, int b) {
        return unknown(a) * unknown(b) * by_distance[std::abs(a - b)];
    });
}

Profile EdgeProfile::finish_epoch(const Vector& autocorrelation, const NoiseExcess& excess) const {
    const ProfileBins& bins = signal_.profile;
    const Vector counts = counts_.cast<double>();
    if (!(prompt_ > 0) || counts.isZero() || bins.count == 0) return {};
    // Each sub-sample phase gets the same weight.
    const Vector weights = counts.cwiseMax(kCountFloorShare * counts.mean()).cwiseInverse();
    if (!is_evenly_sampled(weights)) return {};

    const double amplitude = prompt_ / samples_;
    const double edges = std::pow(weights.dot(counts), 2) / weights.cwiseAbs2().dot(counts);
    const Vector mean_squares = product_count_         ? products_ / product_count_
                                : last_product_.size() ? last_product_
                                                       : products_;
    const Matrix predicted = edge_covariance(autocorrelation) / (edges * amplitude * amplitude);
    // The excess was measured over the CDOs' bins, which may be narrower or wider than these.
    const double span_chips = signal_.bins.edges_chips.back() - signal_.bins.edges_chips.front();
    const int span = std::clamp<int>(std::lround(span_chips / bins.width_chips), 1, bins.count);
    const double smooth = excess.smooth * predicted.topLeftCorner(span, span).mean();
    // A random code's autocorrelation is a triangle.
    Matrix covariance = Matrix::NullaryExpr(bins.count, bins.count, [&](int a, int b) {
        const double parts = std::abs(a - b) * bins.width_chips * signal_.parts_per_chip;
        return excess.factor * predicted(a, b) + smooth * std::max(1 - parts, 0.0);
    });
    covariance.diagonal() += excess.rough * predicted.diagonal();
    covariance += pattern_covariance();
    return {flatten(in_bins(in_phase_, counts, weights, 1) / amplitude),
            flatten(in_bins(quadrature_, counts, weights, 1) / amplitude), flatten(covariance),
            flatten(mean_squares)};
}

}  // namespace cdosqm
