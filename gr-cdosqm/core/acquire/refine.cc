#include "core/acquire/refine.h"

#include <Eigen/Core>
#include <cmath>
#include <utility>
#include <vector>

namespace cdosqm {
namespace {

using Complex = std::complex<double>;

constexpr double kWeakestCn0Hz = 1260;  // 31 dB-Hz: the loops are safe above it
// A short code's cross-correlation with ordinary satellites, helped by noise, reaches 32 dB-Hz.
constexpr double kWeakestShortCodeCn0Hz = 1780;
// A cross-correlation is at most about 11 dB above its own sidelobes; a true peak is 30 dB above.
constexpr double kHighestSidelobes = 0.04;
constexpr int kSidelobeDelays = 40;

// The correlation over a piece of the snapshot, or the part of it that lies in one code period.
struct Piece {
    Complex sum;
    double middle_s, samples;
    int period;
};

struct Carrier {
    double offset_hz = 0;  // from the one that the pieces were correlated with
    double cycles = 0;
    double energy = 0;  // in phase, summed over periods, per sample of each
    std::vector<int> signs;
};

class Refinement {
public:
    Refinement(const TrackerConfig& config, const SignalConfig& signal, const Replica& replica,
               const Snapshot& snapshot, const Peak& peak)
        : config_(config),
          signal_(signal),
          replica_(replica),
          snapshot_(snapshot),
          chip_samples_(config.rate_hz / signal.chip_rate_hz),
          duration_s_(snapshot.count / config.rate_hz),
          doppler_hz_(peak.doppler_hz) {
        // Two periods early, so that no delay tried gives a negative period number.
        start_samples_ = peak.period_start_samples - 2 * period_samples();
        periods_ = duration_s_ / signal.period_s() + 4;
    }

    std::optional<Fix> run();

private:
    double samples_per_part() const {
        return signal_.samples_per_part(config_.rate_hz, doppler_hz_);
    }
    double period_samples() const { return signal_.parts() * samples_per_part(); }

    std::vector<Piece> correlate(double late_chips) const;
    Carrier fit_carrier(const std::vector<Piece>& pieces, double offset_hz) const;
    Carrier find_carrier(const std::vector<Piece>& pieces, double reach_hz) const;
    void adopt(const Carrier& carrier);
    Complex mean(const std::vector<Piece>& pieces, double from_s, double to_s) const;
    double amplitude(double late_chips) const {
        return mean(correlate(late_chips), 0, duration_s_).real();
    }
    double needed_energy() const;
    bool lock_carrier();
    void centre_code();

    const TrackerConfig& config_;
    const SignalConfig& signal_;
    const Replica& replica_;
    const Snapshot& snapshot_;
    double chip_samples_, duration_s_;
    double doppler_hz_, start_samples_, cycles_ = 0;
    int periods_;
    std::vector<int> signs_;
};

std::vector<Piece> Refinement::correlate(double late_chips) const {
    const double start = start_samples_ + late_chips * chip_samples_;
    const double period = period_samples();
    const double cycles_per_sample = doppler_hz_ / config_.rate_hz;
    std::vector<Piece> pieces;
    for (const Chunk& chunk : snapshot_.pieces) {
        const double first = chunk.first - snapshot_.first;
        for (int k = (first - start) / period; start + k * period < first + chunk.count; ++k) {
            const Alignment at{start + k * period - first, samples_per_part(),
                               cycles_ + first * cycles_per_sample, cycles_per_sample};
            const double from = std::max(at.period_start_samples, 0.0);
            const double to = std::min<double>(at.period_start_samples + period, chunk.count);
            if (to - from < 4) continue;
            const EdgeRun run = replica_.run(std::max(replica_.entry_from(at.part_at(0)) - 1, 0),
                                             replica_.entry_from(at.part_at(to)), chunk, at);
            pieces.push_back({chunk.correlate(config_.kernels(), run),
                              (first + (from + to) / 2) / config_.rate_hz, to - from, k});
        }
    }
    return pieces;
}

// Squaring each period's sum removes its unknown sign.
Carrier Refinement::fit_carrier(const std::vector<Piece>& pieces, double offset_hz) const {
    std::vector<Complex> sums(periods_);
    std::vector<double> samples(periods_, 1e-9);
    for (const Piece& piece : pieces) {
        const float radians = -2 * M_PI * offset_hz * piece.middle_s;
        sums[piece.period] += piece.sum * Complex(std::polar(1.0f, radians));
        samples[piece.period] += piece.samples;
    }
    Complex squares;
    for (int k = 0; k < periods_; ++k) squares += sums[k] * sums[k] / samples[k];
    Carrier carrier{offset_hz, std::arg(squares) / (4 * M_PI), 0, {}};
    const Complex turn = std::polar(1.0, -2 * M_PI * carrier.cycles);
    for (int k = 0; k < periods_; ++k) {
        const double in_phase = (sums[k] * turn).real();
        carrier.energy += in_phase * in_phase / samples[k];
        carrier.signs.push_back(in_phase < 0 ? -1 : 1);
    }
    return carrier;
}

// Most candidates are noise and end here, so the trial carriers are turned by recurrence.
Carrier Refinement::find_carrier(const std::vector<Piece>& pieces, double reach_hz) const {
    const int count = pieces.size();
    Eigen::ArrayXcf values(count), turns(count);
    std::vector<int> ends;
    std::vector<float> weights;
    double samples = 0;
    for (int k = 0; k < count; ++k) {
        samples += pieces[k].samples;
        if (k + 1 < count && pieces[k + 1].period == pieces[k].period) continue;
        ends.push_back(k + 1);
        weights.push_back(1 / std::exchange(samples, 0));
    }
    double best_hz = 0, step_hz = 0.25 / duration_s_;
    for (int pass = 0; pass < 3; ++pass, reach_hz = step_hz, step_hz /= 5) {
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
            // Twice the in-phase energy at the best phase is their power plus their squares' sum.
            float power = 0, square_re = 0, square_im = 0;
            for (int period = 0, k = 0; k < count; ++period) {
                float re = 0, im = 0;
                for (; k < ends[period]; ++k) re += values[k].real(), im += values[k].imag();
                power += (re * re + im * im) * weights[period];
                square_re += (re * re - im * im) * weights[period];
                square_im += 2 * re * im * weights[period];
            }
            const float energy = power + std::hypot(square_re, square_im);
            if (energy > highest) highest = energy, best_hz = first_hz + step * step_hz;
        }
    }
    return fit_carrier(pieces, best_hz);
}

void Refinement::adopt(const Carrier& carrier) {
    // The code rate changes too. Keep the code where it was in the middle of the snapshot.
    const double middle = snapshot_.count / 2.0;
    const double periods_to_middle = (middle - start_samples_) / period_samples();
    doppler_hz_ += carrier.offset_hz;
    start_samples_ = middle - periods_to_middle * period_samples();
    cycles_ += carrier.cycles;
    signs_ = carrier.signs;
}

Complex Refinement::mean(const std::vector<Piece>& pieces, double from_s, double to_s) const {
    Complex sum;
    for (const Piece& piece : pieces) {
        if (piece.middle_s < from_s || piece.middle_s >= to_s) continue;
        sum += piece.sum * static_cast<double>(signs_[piece.period]);
    }
    return sum / ((to_s - from_s) * config_.rate_hz);
}

// In units of the noise per sample. Noise alone has a gamma distribution, and passes this in
// fewer than one of 1e13 cells.
double Refinement::needed_energy() const {
    const double shape = (duration_s_ / signal_.period_s() + 1) / 2;
    const double weakest_hz = signal_.chips < 2000 ? kWeakestShortCodeCn0Hz : kWeakestCn0Hz;
    return shape + std::max(7 * std::sqrt(shape) + 24, weakest_hz * duration_s_);
}

bool Refinement::lock_carrier() {
    // A BOC correlation has nulls a third of a chip from its peak, which the search cannot see.
    const int reach = signal_.parts_per_chip - 1;
    Carrier best;
    double best_late_chips = 0, noise = 0;
    for (int step = -reach; step <= reach; ++step) {
        const auto pieces = correlate(0.25 * step);
        Carrier carrier = find_carrier(pieces, 1.1 / signal_.period_s());
        if (carrier.energy <= best.energy) continue;
        best = std::move(carrier);
        best_late_chips = 0.25 * step;
        noise = 0;
        for (const Piece& piece : pieces) noise += std::norm(piece.sum) / piece.samples;
        noise = (noise - best.energy) / pieces.size();
    }
    if (!(best.energy > 0.75 * needed_energy() * noise)) return false;
    start_samples_ += best_late_chips * chip_samples_;
    adopt(best);
    return true;
}

void Refinement::centre_code() {
    // The highest magnitude within a chip is the main peak.
    const double step_chips = signal_.parts_per_chip > 1 ? 0.1 : 0.15;
    double late_chips = 0, highest = 0;
    for (int step = -4 * signal_.parts_per_chip; step <= 4 * signal_.parts_per_chip; ++step) {
        const double height = std::abs(amplitude(step * step_chips));
        if (height > highest) highest = height, late_chips = step * step_chips;
    }
    start_samples_ += late_chips * chip_samples_;
    adopt(find_carrier(correlate(0), 1.1 / signal_.period_s()));

    // Bisect for the zero of the tracking discriminator.
    const double half_spacing = signal_.spacing_chips / 2;
    late_chips = 0;
    for (double move_chips = step_chips; move_chips > 0.004 * half_spacing; move_chips /= 2) {
        const bool late =
            amplitude(late_chips - half_spacing) > amplitude(late_chips + half_spacing);
        late_chips += late ? -move_chips : move_chips;
    }
    start_samples_ += late_chips * chip_samples_;
}

std::optional<Fix> Refinement::run() {
    if (!lock_carrier()) return {};
    centre_code();
    const auto pieces = correlate(0);
    const Carrier carrier = find_carrier(pieces, 0);
    adopt(carrier);
    const auto centred = correlate(0);
    const double peak = mean(centred, 0, duration_s_).real();
    // A satellite that is there for only a part of the snapshot cannot be tracked from its start.
    if (!(mean(centred, 0, duration_s_ / 4).real() > 0.4 * peak)) return {};

    double noise = 0, sidelobes = 0;
    for (int k = 0; k < kSidelobeDelays; ++k) {
        const auto off_peak = correlate(3 + 2 * k);
        sidelobes += std::norm(mean(off_peak, 0, duration_s_)) / kSidelobeDelays;
        for (const Piece& piece : off_peak) {
            noise += std::norm(piece.sum) / piece.samples / off_peak.size() / kSidelobeDelays;
        }
    }
    // The satellite's own partial correlations are no noise to it.
    const double own = peak * peak * chip_samples_ * (signal_.parts_per_chip > 1 ? 0.5 : 1) * 0.9;
    noise = std::max(noise - own, 0.05 * noise);
    const double noise_of_mean = noise / snapshot_.count;
    if (!(carrier.energy > needed_energy() * noise)) return {};
    if (sidelobes > kHighestSidelobes * peak * peak + noise_of_mean) return {};

    return Fix{snapshot_.first, start_samples_,          doppler_hz_, cycles_,
               peak * peak,     noise / config_.rate_hz, duration_s_};
}

}  // namespace

std::optional<Fix> refine(const TrackerConfig& config, const SignalConfig& signal,
                          const Replica& replica, const Snapshot& snapshot, const Peak& peak) {
    return Refinement(config, signal, replica, snapshot, peak).run();
}

}  // namespace cdosqm
