#include "core/acquire/carrier_fit.h"

#include <Eigen/Core>
#include <cmath>
#include <utility>

namespace cdosqm {
namespace {

using Complex = std::complex<double>;

constexpr double kTinySamples = 1e-9;  // against division by zero
// The first grid's step, in cycles over the snapshot. Each further one is so many times finer.
constexpr double kFirstStepCycles = 0.25, kFinerGridRatio = 5;
constexpr int kCarrierGrids = 3;

// Where each period's pieces end, and the inverse of its count of samples.
struct Periods {
    std::vector<int> ends;
    std::vector<float> weights;

    explicit Periods(const std::vector<Piece>& pieces) {
        double samples = 0;
        for (size_t k = 0; k < pieces.size(); ++k) {
            samples += pieces[k].samples;
            if (k + 1 < pieces.size() && pieces[k + 1].period == pieces[k].period) continue;
            ends.push_back(k + 1);
            weights.push_back(1 / std::exchange(samples, 0));
        }
    }

    // Twice the in-phase energy at the best phase: the periods' power plus their squares' sum.
    float energy(const Eigen::ArrayXcf& values) const {
        float power = 0, square_re = 0, square_im = 0;
        for (int period = 0, k = 0; k < values.size(); ++period) {
            float re = 0, im = 0;
            for (; k < ends[period]; ++k) re += values[k].real(), im += values[k].imag();
            power += (re * re + im * im) * weights[period];
            square_re += (re * re - im * im) * weights[period];
            square_im += 2 * re * im * weights[period];
        }
        return power + std::hypot(square_re, square_im);
    }
};

}  // namespace

// Squaring each period's sum removes its unknown sign.
CarrierFit fit_carrier(const std::vector<Piece>& pieces, int periods, double offset_hz) {
    std::vector<Complex> sums(periods);
    std::vector<double> samples(periods, kTinySamples);
    for (const Piece& piece : pieces) {
        const float radians = -2 * M_PI * offset_hz * piece.middle_s;
        sums[piece.period] += piece.sum * Complex(std::polar(1.0f, radians));
        samples[piece.period] += piece.samples;
    }
    Complex squares;
    for (int k = 0; k < periods; ++k) squares += sums[k] * sums[k] / samples[k];
    CarrierFit carrier{offset_hz, std::arg(squares) / (4 * M_PI), 0, {}};
    const Complex turn = std::polar(1.0, -2 * M_PI * carrier.cycles);
    for (int k = 0; k < periods; ++k) {
        const double in_phase = (sums[k] * turn).real();
        carrier.energy += in_phase * in_phase / samples[k];
        carrier.signs.push_back(in_phase < 0 ? -1 : 1);
    }
    return carrier;
}

// Most candidates are noise and end here, so the trial carriers are turned by recurrence.
double find_carrier_hz(const std::vector<Piece>& pieces, double duration_s, double reach_hz) {
    const int count = pieces.size();
    Eigen::ArrayXcf values(count), turns(count);
    const Periods periods(pieces);
    double best_hz = 0, step_hz = kFirstStepCycles / duration_s;
    for (int grid = 0; grid < kCarrierGrids;
         ++grid, reach_hz = step_hz, step_hz /= kFinerGridRatio) {
        const int side = reach_hz / step_hz + 0.5;
        const double first_hz = best_hz - side * step_hz;
        for (int k = 0; k < count; ++k) {
            const double radians_per_hz = -2 * M_PI * pieces[k].middle_s;
            values[k] = std::complex<float>(pieces[k].sum) *
                        std::polar<float>(1, radians_per_hz * first_hz);
            turns[k] = std::polar<float>(1, radians_per_hz * step_hz);
        }
        float highest = -1;
        for (int step = 0; step <= 2 * side; ++step, values *= turns) {
            const float energy = periods.energy(values);
            if (energy > highest) highest = energy, best_hz = first_hz + step * step_hz;
        }
    }
    return best_hz;
}

}  // namespace cdosqm
