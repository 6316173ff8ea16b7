#include "core/track/clock.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

using Complex = std::complex<double>;

// How far back a step is sought. Longer finds smaller steps, but the replica coasts less well.
constexpr double kHistoryS = 0.036;
constexpr double kHistorySlackS = 2e-3;  // a satellite's last slice ends before the block does
// No satellite counts for more than one of 40 dB-Hz, so that one alone cannot steer the rest.
constexpr double kHighestSnr = 10;
constexpr double kLargestSquareRatio = 3;  // to its size in lock, so that a pulse counts for little
// The common phase error of so long is corrected at once, if it stands out of the noise.
constexpr double kNudgeS = 3e-3, kLeastNudgeChiSquare = 6;
// A step is sought only if the cosine of twice the phase error falls under this, as that is costly.
constexpr double kSteadyS = 0.01, kSteadyCosine = 0.6;
// The grid of times and sizes. The largest step turns a square by a fifth of a cycle in one bin.
constexpr double kBinS = 0.25e-3, kStepGridHz = 2, kLargestStepHz = 400;
constexpr double kLeastStepLogLikelihood = 15;  // over the loops' own phases, and over clock noise
constexpr double kLeastCoherentShare = 0.5;     // of the squares after a step; noise has less
constexpr double kLeastSinceStepS = 7e-3;       // or its size is too uncertain
constexpr double kPoorTcxoH0S = 2e-19;          // white noise of fractional frequency, one-sided

Complex turned_back(Complex square, double cycles) {
    return square * std::polar(1.0, -4 * M_PI * std::remainder(cycles, 1));
}

struct Sum {
    Complex squares;
    double weights = 0;
};

Sum since(const std::vector<const CarrierHistory*>& histories, double from_s) {
    Sum sum;
    for (const CarrierHistory* history : histories) {
        for (auto slice = history->slices().rbegin();
             slice != history->slices().rend() && slice->replica.t_s > from_s; ++slice) {
            sum.squares += slice->weight * slice->square;
            sum.weights += slice->weight;
        }
    }
    return sum;
}

// Of a step over white frequency noise, whose mean over a time T has a variance of h0 / 2T. Noise
// that passed for a step would leave every loop off in frequency, and make it slip.
double log_likelihood_over_noise(const ClockStep& step, double t_s, double carrier_hz) {
    return std::pow(step.step_hz / carrier_hz, 2) * (t_s - step.at_s) / kPoorTcxoH0S;
}

// The most likely time and size of one step. The phase is continuous through it, which keeps the
// sign of every carrier.
std::optional<ClockStep> find_step(const std::vector<const CarrierHistory*>& histories, double t_s,
                                   double carrier_hz) {
    const int bins = std::ceil((kHistoryS + kHistorySlackS) / kBinS);
    std::vector<Complex> squares(bins);  // the latest first
    std::vector<double> sizes(bins);
    for (const CarrierHistory* history : histories) {
        for (const auto& slice : history->slices()) {
            const int bin = std::clamp<int>((t_s - slice.replica.t_s) / kBinS, 0, bins - 1);
            squares[bin] += slice.weight * history->coasted_square(slice);
            sizes[bin] += slice.weight * std::abs(slice.square);
        }
    }
    ClockStep best;
    double best_gain = 0, best_coherence = 0;
    for (double step_hz = -kLargestStepHz; step_hz <= kLargestStepHz; step_hz += kStepGridHz) {
        const Complex turn = std::polar(1.0, -4 * M_PI * step_hz * kBinS);
        Complex after;
        double unmoved = 0, size = 0;
        for (int bin = 0; bin < bins; ++bin) {
            after = after * turn + squares[bin];
            unmoved += squares[bin].real(), size += sizes[bin];
            if (after.real() - unmoved <= best_gain) continue;
            best_gain = after.real() - unmoved;
            best_coherence = after.real() / size;
            best = {t_s - (bin + 0.5) * kBinS, step_hz};
        }
    }
    if (log_likelihood_over_noise(best, t_s, carrier_hz) < kLeastStepLogLikelihood ||
        best_coherence < kLeastCoherentShare)
        return {};
    double gain = 0;
    for (const CarrierHistory* history : histories) {
        const auto [stepped, looped] = history->compare(best, 0);
        gain += (stepped - looped).real();
    }
    return gain > kLeastStepLogLikelihood ? std::optional(best) : std::nullopt;
}

}  // namespace

CarrierHistory::Replica CarrierHistory::Replica::coasted_to(double later_s) const {
    const double elapsed_s = later_s - t_s;
    return {later_s, cycles + elapsed_s * (doppler_hz + elapsed_s * rate_hz_s / 2),
            doppler_hz + elapsed_s * rate_hz_s, rate_hz_s};
}

void CarrierHistory::add(const Replica& replica, Complex prompt, double signal_power,
                         double noise_power) {
    const double snr = std::min(signal_power / noise_power, kHighestSnr);
    Complex square = prompt * prompt / signal_power;
    if (std::norm(square) > kLargestSquareRatio * kLargestSquareRatio)
        square *= kLargestSquareRatio / std::abs(square);
    // The inverse of the variance of either part of the square.
    slices_.push_back({replica, square, snr * snr / (2 * snr + 1)});
    while (replica.t_s - slices_.front().replica.t_s > kHistoryS) slices_.pop_front();
}

Complex CarrierHistory::coasted_square(const Slice& slice) const {
    return turned_back(slice.square, slices_.front().replica.coasted_to(slice.replica.t_s).cycles -
                                         slice.replica.cycles);
}

std::pair<Complex, Complex> CarrierHistory::compare(const ClockStep& step, double from_s) const {
    Complex stepped, looped;
    for (const Slice& slice : slices_) {
        if (slice.replica.t_s < from_s) continue;
        stepped +=
            slice.weight * turned_back(coasted_square(slice), step.cycles(slice.replica.t_s));
        looped += slice.weight * slice.square;
    }
    return {stepped, looped};
}

ClockMotion follow_clock(const std::vector<const CarrierHistory*>& histories, double t_s,
                         double carrier_hz) {
    const Sum latest = since(histories, t_s - kNudgeS), block = since(histories, t_s - kSteadyS);
    if (latest.weights == 0) return {};
    if (std::min(latest.squares.real() / latest.weights, block.squares.real() / block.weights) <
        kSteadyCosine) {
        if (const auto step = find_step(histories, t_s, carrier_hz)) {
            return {0, t_s - step->at_s < kLeastSinceStepS ? std::nullopt : step};
        }
    }
    // A good clock's phase errors are only noise, and are left to the loops.
    const double radians = std::arg(latest.squares);
    const double chi_square = radians * radians * std::norm(latest.squares) / latest.weights;
    return {chi_square > kLeastNudgeChiSquare
                ? radians / (4 * M_PI) * (1 - kLeastNudgeChiSquare / 2 / chi_square)
                : 0,
            {}};
}

}  // namespace cdosqm
