#include "core/acquire/refine.h"

#include <cmath>
#include <utility>
#include <vector>

#include "core/acquire/carrier_fit.h"
#include "core/acquire/presence.h"

namespace cdosqm {
namespace {

using Complex = std::complex<double>;

constexpr double kWeakestCn0Hz = 1260;  // 31 dB-Hz: the loops are safe above it
// A short code's cross-correlation with ordinary satellites, helped by noise, reaches 32 dB-Hz.
constexpr double kWeakestShortCodeCn0Hz = 1780;
// Any strong signal matches a wrong code here and there. Over all cells of a search, the best such
// match has under this many times their mean power. At the signal's own Doppler the matches are
// real numbers, which have the longest tail: this is 6.5 sigma there. A satellite has 1,000.
constexpr double kGhostPeakRatio = 64;
// The wrong codes are the right one, early by these shares of a period. Ringing comes late.
constexpr int kWrongCodes = 64, kWrongCodesAtOnce = 8;
constexpr double kNearestWrongPeriods = 0.02, kWrongSpanPeriods = 0.1;
// So few wrong codes are enough for a peak that passes by kPlainRatio. Their mean is that much too
// low in one case of 1,000, and a cross-correlation would also have to reach the limit.
constexpr int kFewestWrongCodes = 16;
constexpr double kPlainRatio = 4;
constexpr double kGoldenRatio = 1.6180339887;  // its multiples fill a range evenly at any count

// A signal with less of its power in the first part of the snapshot began late, as after silence.
constexpr double kLeastFirstPowerShare = 0.3, kFirstTimeShare = 0.25;
// Two early periods, one for the peak's own delay, and the part periods at both ends.
constexpr int kEarlyPeriods = 2, kSparePeriods = kEarlyPeriods + 3;

// The carrier is sought a little beyond the FFT search's next bins.
constexpr double kCarrierReachBins = 1.1;

// The gamma distribution's far quantile lies so many sigmas, plus a constant, over its mean.
constexpr double kNeededSigmas = 7, kNeededTailEnergy = 24;
constexpr double kUncentredEnergyShare = 0.75;  // of that, before the code has been centred

// A BOC correlation has nulls a third of a chip from its peak, which the search cannot see.
constexpr double kNullStepChips = 0.25;
// The grid on which the main peak is sought. BOC's is narrower, and must reach past its side peaks.
constexpr double kBpskStepChips = 0.15, kBocStepChips = 0.1;
constexpr int kStepsPerPart = 4;
// Of half the spacing; each halving costs two correlations.
constexpr double kLeastMoveShare = 0.004;

// A satellite adds to a wrong code's noise about its power times a chip's samples, and half that
// with two parts to a chip.
constexpr double kOwnNoiseShare = 0.9, kBocOwnNoiseShare = 0.5;
constexpr double kLeastNoiseShare = 0.05;  // of the total, since that estimate is rough
constexpr double kEarlyRefusalSigmas = 2;  // for a refusal before all wrong codes have been tried

std::vector<double> grid_chips(int reach, double step_chips) {
    std::vector<double> grid;
    for (int step = -reach; step <= reach; ++step) grid.push_back(step * step_chips);
    return grid;
}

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
          slip_hz_(peak.slip_hz),
          doppler_hz_(peak.doppler_hz) {
        // Early, so that no delay tried gives a negative period number.
        start_samples_ = peak.period_start_samples - kEarlyPeriods * period_samples();
        periods_ = duration_s_ / signal.period_s() + kSparePeriods;
    }

    std::optional<Fix> run();

private:
    double samples_per_part() const {
        return signal_.samples_per_part(config_.rate_hz, doppler_hz_ + slip_hz_);
    }
    double period_samples() const { return signal_.parts() * samples_per_part(); }

    std::vector<std::vector<Piece>> correlate_each(const std::vector<double>& lates_chips) const;
    std::vector<Piece> correlate(double late_chips) const {
        return correlate_each({late_chips})[0];
    }
    CarrierFit find_carrier(const std::vector<Piece>& pieces, double reach_hz) const {
        return fit_carrier(pieces, periods_, find_carrier_hz(pieces, duration_s_, reach_hz));
    }
    void adopt(const CarrierFit& carrier);
    Complex mean(const std::vector<Piece>& pieces, double from_s, double to_s) const;
    double amplitude(const std::vector<Piece>& pieces) const {
        return mean(pieces, 0, duration_s_).real();
    }
    double first_power(const std::vector<Piece>& pieces) const;
    double needed_energy() const;
    bool lock_carrier();
    double highest_peak_chips(double step_chips) const;
    double discriminator_zero_chips(double step_chips) const;
    void centre_code();
    double own_noise(double peak) const;
    bool beats_wrong_codes(double peak, double wrong_power, double noise) const;
    std::optional<double> confirm(double peak, double energy) const;

    const TrackerConfig& config_;
    const SignalConfig& signal_;
    const Replica& replica_;
    const Snapshot& snapshot_;
    double chip_samples_, duration_s_, slip_hz_;
    double doppler_hz_, start_samples_, cycles_ = 0;
    int periods_;
    std::vector<int> signs_;
};

std::vector<std::vector<Piece>> Refinement::correlate_each(
    const std::vector<double>& lates_chips) const {
    std::vector<Alignment> alignments;
    for (const double late_chips : lates_chips) {
        alignments.push_back({start_samples_ + late_chips * chip_samples_, samples_per_part(),
                              cycles_, doppler_hz_ / config_.rate_hz});
    }
    return correlate_pieces(config_, signal_, replica_, snapshot_, alignments);
}

void Refinement::adopt(const CarrierFit& carrier) {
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

// The in-phase power over the first part. Noise adds nothing to it, as it would with fitted signs.
double Refinement::first_power(const std::vector<Piece>& pieces) const {
    std::vector<Complex> sums(periods_);
    std::vector<double> samples(periods_);
    for (const Piece& piece : pieces) {
        if (piece.middle_s > kFirstTimeShare * duration_s_) break;
        sums[piece.period] += piece.sum;
        samples[piece.period] += piece.samples;
    }
    double squares = 0, weights = 0;
    for (int k = 0; k < periods_; ++k)
        squares += (sums[k] * sums[k]).real(), weights += samples[k] * samples[k];
    return squares / weights;
}

// In units of the noise per sample. Noise alone has a gamma distribution, and passes this in
// fewer than one of 1e13 cells.
double Refinement::needed_energy() const {
    const double shape = (duration_s_ / signal_.period_s() + 1) / 2;
    const double weakest_hz = signal_.has_short_code() ? kWeakestShortCodeCn0Hz : kWeakestCn0Hz;
    return shape +
           std::max(kNeededSigmas * std::sqrt(shape) + kNeededTailEnergy, weakest_hz * duration_s_);
}

bool Refinement::lock_carrier() {
    const int reach = signal_.is_boc();
    CarrierFit best;
    double best_late_chips = 0, noise = 0;
    const auto tried = correlate_each(grid_chips(reach, kNullStepChips));
    for (int step = -reach; step <= reach; ++step) {
        const auto& pieces = tried[step + reach];
        CarrierFit carrier = find_carrier(pieces, kCarrierReachBins / signal_.period_s());
        if (carrier.energy <= best.energy) continue;
        best = std::move(carrier);
        best_late_chips = kNullStepChips * step;
        noise = 0;
        for (const Piece& piece : pieces) noise += std::norm(piece.sum) / piece.samples;
        noise = (noise - best.energy) / pieces.size();
    }
    if (!(best.energy > kUncentredEnergyShare * needed_energy() * noise)) return false;
    start_samples_ += best_late_chips * chip_samples_;
    adopt(best);
    return true;
}

// The highest magnitude within a chip is the main peak.
double Refinement::highest_peak_chips(double step_chips) const {
    const int reach = kStepsPerPart * (1 + signal_.is_boc());
    double late_chips = 0, highest = 0;
    const auto tried = correlate_each(grid_chips(reach, step_chips));
    for (int step = -reach; step <= reach; ++step) {
        const double height = std::abs(amplitude(tried[step + reach]));
        if (height > highest) highest = height, late_chips = step * step_chips;
    }
    return late_chips;
}

// Finds the tracking discriminator's zero by bisection.
double Refinement::discriminator_zero_chips(double step_chips) const {
    const double half_spacing = signal_.spacing_chips / 2;
    double late_chips = 0;
    for (double move_chips = step_chips; move_chips > kLeastMoveShare * half_spacing;
         move_chips /= 2) {
        const auto sides = correlate_each({late_chips - half_spacing, late_chips + half_spacing});
        const bool late = amplitude(sides[0]) > amplitude(sides[1]);
        late_chips += late ? -move_chips : move_chips;
    }
    return late_chips;
}

void Refinement::centre_code() {
    const double step_chips = signal_.is_boc() ? kBocStepChips : kBpskStepChips * signal_.duty();
    start_samples_ += highest_peak_chips(step_chips) * chip_samples_;
    adopt(find_carrier(correlate(0), kCarrierReachBins / signal_.period_s()));
    start_samples_ += discriminator_zero_chips(step_chips) * chip_samples_;
}

// The satellite's own partial correlations are no noise to it.
double Refinement::own_noise(double peak) const {
    return peak * peak * chip_samples_ * (signal_.parts_per_chip > 1 ? kBocOwnNoiseShare : 1) *
           kOwnNoiseShare;
}

// Noise is half in phase, and fitting each period's sign to it makes a peak of its own.
bool Refinement::beats_wrong_codes(double peak, double wrong_power, double noise) const {
    const double noise_of_mean = noise / snapshot_.count;
    const double wrong = std::max(wrong_power - noise_of_mean / 2, 0.0);
    const double fitted = noise_of_mean * duration_s_ / signal_.period_s() / M_PI;
    return peak > std::sqrt(kGhostPeakRatio * wrong) + std::sqrt(fitted);
}

// Gives the noise per sample, if the peak stands out of both the noise and the wrong codes.
std::optional<double> Refinement::confirm(double peak, double energy) const {
    double noise_sum = 0, wrong_sum = 0, noise = 0;
    for (int tried = 0; tried < kWrongCodes;) {
        std::vector<double> lates_chips(kWrongCodesAtOnce);
        // The first few are spread over the whole range already.
        for (double& late_chips : lates_chips) {
            const double place = std::fmod(++tried * kGoldenRatio, 1);
            late_chips = -signal_.chips * (kNearestWrongPeriods + place * kWrongSpanPeriods);
        }
        const auto wrong = correlate_each(lates_chips);
        for (const auto& pieces : wrong) {
            wrong_sum += std::norm(mean(pieces, 0, duration_s_));
            for (const Piece& piece : pieces)
                noise_sum += std::norm(piece.sum) / piece.samples / pieces.size();
        }

        // Most candidates are plainly false, and are spared the rest.
        const double margin = kEarlyRefusalSigmas * std::sqrt(1.0 / tried - 1.0 / kWrongCodes);
        noise = std::max(noise_sum / tried - own_noise(peak), kLeastNoiseShare * noise_sum / tried);
        if (!(energy > needed_energy() * noise * (1 - margin / std::sqrt(wrong.back().size()))))
            return {};
        if (!beats_wrong_codes(peak, wrong_sum / tried * (1 - margin), noise)) return {};
        const bool is_plain = energy > kPlainRatio * needed_energy() * noise &&
                              beats_wrong_codes(peak, kPlainRatio * wrong_sum / tried, noise);
        if (tried >= kFewestWrongCodes && is_plain) break;
    }
    return noise;
}

std::optional<Fix> Refinement::run() {
    if (!lock_carrier()) return {};
    centre_code();
    const auto pieces = correlate(0);
    const CarrierFit carrier = find_carrier(pieces, 0);
    adopt(carrier);
    const auto centred = correlate(0);
    const double peak = amplitude(centred);

    const auto noise = confirm(peak, carrier.energy);
    if (!noise) return {};
    Fix fix{snapshot_.first, start_samples_,           doppler_hz_, cycles_,
            peak * peak,     *noise / config_.rate_hz, duration_s_};
    if (const auto presence = find_presence(centred, snapshot_, *noise, config_.rate_hz)) {
        fix.from_s = presence->from_s, fix.until_s = presence->until_s;
        fix.signal_power = presence->power;
    } else if (!(first_power(centred) > kLeastFirstPowerShare * peak * peak)) {
        fix.from_s = duration_s_ / 2;
    }
    return fix;
}

}  // namespace

std::optional<Fix> refine(const TrackerConfig& config, const SignalConfig& signal,
                          const Replica& replica, const Snapshot& snapshot, const Peak& peak) {
    return Refinement(config, signal, replica, snapshot, peak).run();
}

}  // namespace cdosqm
