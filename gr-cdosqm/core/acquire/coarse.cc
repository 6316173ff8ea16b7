#include "core/acquire/coarse.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <cstring>

namespace cdosqm {
namespace {

// Of the noise in the searched band: about 49 dB-Hz for L1 C/A.
constexpr double kStrongestShare = 0.04;
constexpr double kOvershadowingShare = 0.12;  // from here, others may be hidden even so
constexpr int kFewestLimitedPeriods = 8;      // for the median component to be noise
constexpr float kLeastLimitShare = 1e-4f;     // of the strongest; less means that there is no noise
// Beyond any satellite's Doppler, a carrier may be off through the IF, which leaves the code alone.
constexpr double kLargestDopplerShare = 4.5e-6;
constexpr double kFewestCellsPerChip = 1.5;  // fewer lose more between cells; more cost time
constexpr double kToneMagnitudeRatio = 4;    // to the mean; noise passes it in one bin of 3e5
// The cost formula: a code's own spectra count as so many transforms, and each takes N log2 N
// steps.
constexpr int kOverheadTransforms = 25;
constexpr double kTransformStepS = 0.06e-9;
// A lobe's power is centred a little under its subcarrier.
constexpr double kBocLobeChipRates = 0.9;
// About sqrt(2 pi) times the threshold in sigmas, by which a Gaussian tail is under exp(-x^2 / 2).
constexpr double kTailFactor = 11;
constexpr int kStepsTogether = 4;       // their powers and the spectra fit the second-level cache
constexpr double kSamePeakCells = 2.5;  // a peak is a chip wide to each side

// Delay cells in a period: the power of two that gives about 1.6 to 2 a chip, or a time slot.
int delay_cells(const SignalConfig& signal) {
    const int bits = std::ceil(std::log2(kFewestCellsPerChip * signal.chips / signal.duty()));
    return std::max(1 << bits, kFewestDelayCells);
}

int64_t wrap(int64_t index, int64_t size) {
    return (index % size + size) % size;
}

double mean_power(const Spectrum& spectrum) {
    return Eigen::Map<const Eigen::VectorXcf>(spectrum.data(), spectrum.size()).squaredNorm() /
           spectrum.size();
}

double highest_mean_power(const std::vector<Spectrum>& spectra) {
    double highest = 0;
    for (const Spectrum& spectrum : spectra) {
        if (!spectrum.empty()) highest = std::max(highest, mean_power(spectrum));
    }
    return highest;
}

// A carrier-wave interferer would raise every cell at some Dopplers.
void clip_tones(Spectrum& lobe) {
    double total = 0;
    for (const auto& value : lobe) total += std::sqrt(std::norm(value));
    const float limit = kToneMagnitudeRatio * total / lobe.size();
    for (auto& value : lobe) {
        if (std::norm(value) > limit * limit) value = 0;
    }
}

// Over the mean of cells that each sum so many powers. Noise alone passes it about once a search
// (Wilson and Hilferty's gamma quantile).
double threshold_ratio(double cells, double powers) {
    const double shape = 9 * powers;
    const double sigmas = std::sqrt(2 * std::log(cells / kTailFactor));
    return std::pow(1 - 1 / shape + sigmas / std::sqrt(shape), 3);
}

}  // namespace

double search_cost_s(const SignalConfig& signal, const Job& job) {
    const double steps =
        (job.high_hz - job.low_hz) * signal.period_s() * job.effort.steps_per_bin + 1;
    const int cells = delay_cells(signal);
    const double transforms = steps * job.effort.periods / (1 + job.effort.takes_turns);
    return (transforms + kOverheadTransforms) * (1 + signal.is_boc()) * cells * std::log2(cells) *
           kTransformStepS;
}

CoarseSearch::CoarseSearch(const TrackerConfig& config, const SignalConfig& signal,
                           const Snapshot& snapshot, const Effort& effort, double low_hz,
                           double high_hz)
    : signal_(signal),
      snapshot_(snapshot),
      effort_(effort),
      period_samples_(config.rate_hz * signal.period_s()),
      cells_(delay_cells(signal)) {
    // A symbol change in mid-period splits the peak, so looks differ in where periods begin.
    skip_samples_ = period_samples_ * (effort.variation % 2) / 2;
    if (snapshot.count < skip_samples_ + period_samples_) skip_samples_ = 0;
    periods_ =
        std::min<int>(effort.periods, (snapshot.count + 1 - skip_samples_) / period_samples_);
    effort_.takes_turns &= periods_ > 1;
    lowest_bin_ = std::floor(static_cast<double>(step_at(low_hz)) / effort.steps_per_bin);
    highest_bin_ = std::floor(static_cast<double>(step_at(high_hz)) / effort.steps_per_bin);
    middle_bin_ = (lowest_bin_ + highest_bin_) / 2;
    if (!signal.is_boc()) {
        lobe_starts_ = {-cells_ / 2};
    } else {
        const int centre = std::max<int>(kBocLobeChipRates * signal.chips, cells_ / 2);
        lobe_starts_ = {-centre - cells_ / 2, centre - cells_ / 2};
    }
    lobes_.resize(periods_ * effort.steps_per_bin * lobe_starts_.size());
    for (const int start : lobe_starts_) {
        Spectrum& shape = level_shapes_.emplace_back(cells_ + highest_bin_ - lowest_bin_);
        for (int k = 0; k < static_cast<int>(shape.size()); ++k) {
            // Each level is a rectangle that starts at its own time.
            const float x = M_PI * (start + middle_bin_ - highest_bin_ + k) / signal.parts();
            shape[k] = std::polar(1.0f, x) * (x == 0 ? 1 : std::sin(x) / x);
        }
    }
}

double CoarseSearch::doppler_hz_at(int step) const {
    // With whole bins only, looks take turns with the half bins between.
    const double bins =
        effort_.steps_per_bin == 1 ? step + effort_.variation / 2 % 2 * 0.5 : step / 2.0;
    return snapshot_.clock_offset_hz + bins / signal_.period_s();
}

bool CoarseSearch::has_turn(int period, int step) const {
    return !effort_.takes_turns || (period + step) % 2 == 0;
}

int CoarseSearch::step_at(double doppler_hz) const {
    return std::lround((doppler_hz - doppler_hz_at(0)) * signal_.period_s() *
                       effort_.steps_per_bin);
}

void CoarseSearch::transform(int period) {
    const int64_t length = std::llround(period_samples_);
    const int64_t first = snapshot_.first + std::llround(skip_samples_ + period * period_samples_);
    Spectrum samples(length), spectrum;
    for (const Chunk& piece : snapshot_.chunks) {
        const int64_t to = std::min(piece.first + piece.count, first + length);
        for (int64_t n = std::max(piece.first, first); n < to; ++n)
            samples[n - first] = piece.at(n - piece.first);
    }
    for (int step = 0; step < effort_.steps_per_bin; ++step) {
        if (!has_turn(period, step)) continue;
        if (doppler_hz_at(step) != snapshot_.clock_offset_hz) {
            const auto turn = std::polar(1.0, -M_PI / length);
            std::complex<double> phasor = 1;
            for (auto& sample : samples) {
                sample *= std::complex<float>(phasor);
                phasor *= turn;
            }
        }
        fft(samples, spectrum);
        for (size_t lobe = 0; lobe < lobe_starts_.size(); ++lobe) {
            Spectrum& out =
                lobes_[(period * effort_.steps_per_bin + step) * lobe_starts_.size() + lobe];
            out.resize(cells_);
            for (int k = 0; k < cells_; ++k) {
                const int bin = lobe_starts_[lobe] + middle_bin_ + k;
                if (2 * std::abs(bin) < length) out[k] = spectrum[bin < 0 ? bin + length : bin];
            }
            clip_tones(out);
        }
    }
}

// A signal with a 1 ms code is the same in every period but for a factor. So it is one principal
// component of the periods, whatever its code, and that component is scaled down.
bool CoarseSearch::limit_strong_signals() {
    if (!signal_.has_short_code() || periods_ < kFewestLimitedPeriods) return false;
    bool overshadows = false;
    const int kinds = lobes_.size() / periods_;
    Eigen::MatrixXcf spectra(cells_, periods_);
    for (int kind = 0; kind < kinds; ++kind) {
        const auto lobe = [&](int period) {
            return Eigen::Map<Eigen::VectorXcf>(lobes_[period * kinds + kind].data(),
                                                spectra.rows());
        };
        for (int period = 0; period < periods_; ++period) spectra.col(period) = lobe(period);
        const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcf> components(spectra.adjoint() *
                                                                         spectra);
        const auto& powers = components.eigenvalues();
        const float limit = powers[periods_ / 2] * (1 + kStrongestShare * periods_);
        overshadows |=
            powers[periods_ - 1] > powers[periods_ / 2] * (1 + kOvershadowingShare * periods_);
        for (int k = periods_ - 1;
             limit > kLeastLimitShare * powers[periods_ - 1] && powers[k] > limit; --k) {
            const auto course = components.eigenvectors().col(k);
            const Eigen::VectorXcf excess = spectra * course * (1 - std::sqrt(limit / powers[k]));
            for (int period = 0; period < periods_; ++period)
                lobe(period) -= excess * std::conj(course[period]);
        }
    }
    return overshadows;
}

void CoarseSearch::round_spectra() {
    const float scale = SampleSpectrum::scale_for(highest_mean_power(lobes_));
    for (Spectrum& lobe : lobes_) {
        rounded_lobes_.push_back(lobe.empty() ? SampleSpectrum()
                                              : SampleSpectrum(lobe.data(), cells_, scale));
        lobe = Spectrum();
    }
}

std::vector<CodeSpectrum> CoarseSearch::code_spectra(const CodeConfig& code) const {
    const int parts = signal_.parts();
    Spectrum levels;
    fft(Spectrum(code.levels.begin(), code.levels.end()), levels);
    std::vector<Spectrum> conjugates = level_shapes_;
    for (size_t lobe = 0; lobe < conjugates.size(); ++lobe) {
        int bin = wrap(lobe_starts_[lobe] + middle_bin_ - highest_bin_, parts);
        for (auto& value : conjugates[lobe]) {
            value *= std::conj(levels[bin]);
            if (++bin == parts) bin = 0;
        }
    }
    const float scale = CodeSpectrum::scale_for(highest_mean_power(conjugates));
    std::vector<CodeSpectrum> spectra;
    for (const Spectrum& conjugate : conjugates)
        spectra.emplace_back(conjugate.data(), cells_, highest_bin_ - lowest_bin_, scale);
    return spectra;
}

// In each period. The forward transform puts delay m in cell -m, and Doppler brings later periods
// in early.
double CoarseSearch::drift_cells(int step) const {
    return cells_ * doppler_hz_at(step) / signal_.carrier_hz;
}

bool CoarseSearch::code_may_not_follow(int step) const {
    const double beyond_hz = std::abs(doppler_hz_at(step) - snapshot_.clock_offset_hz);
    return beyond_hz > kLargestDopplerShare * signal_.carrier_hz &&
           std::abs(drift_cells(step)) * periods_ > 1;
}

// The powers at one Doppler, for a code that follows the carrier and, if it differs, for one that
// does not.
struct CoarseSearch::StepPowers {
    int step = 0, margin = 0;
    bool has_still = false;
    Aligned<float> cells;

    float* following() { return cells.data() + margin; }
    float* still(int count) { return has_still ? following() + count + margin : nullptr; }
};

void CoarseSearch::clear(StepPowers& powers, int step) const {
    powers.step = step;
    powers.margin =
        std::min<int>(std::abs(drift_cells(step)) * periods_ / kLanes + 1, cells_ / kLanes) *
        kLanes;
    powers.has_still = code_may_not_follow(step);
    powers.cells.resize((1 + powers.has_still) * cells_ + 2 * powers.margin);
    std::memset(powers.cells.data(), 0, powers.cells.size() * sizeof(float));
}

// The steps lie whole bins apart. So they share each spectrum of the samples while it is cached.
void CoarseSearch::add_periods(const std::vector<CodeSpectrum>& code, StepPowers* first,
                               StepPowers* last, DelayPowers& transform) const {
    const int within = wrap(first->step, effort_.steps_per_bin);
    for (int period = 0; period < periods_; ++period) {
        if (!has_turn(period, within)) continue;
        for (size_t lobe = 0; lobe < code.size(); ++lobe) {
            const size_t index = (period * effort_.steps_per_bin + within) * code.size() + lobe;
            for (StepPowers* one = first; one != last; ++one) {
                const int code_bin = highest_bin_ - (one->step - within) / effort_.steps_per_bin;
                const int shift = std::lround(period * drift_cells(one->step)) % cells_;
                transform.add(rounded_lobes_[index], code[lobe], code_bin, one->following() - shift,
                              one->still(cells_));
            }
        }
    }
}

void CoarseSearch::wrap_round(StepPowers& powers) const {
    float* const following = powers.following();
    for (int k = 0; k < powers.margin; ++k) {
        following[k] += following[cells_ + k];
        following[cells_ - 1 - k] += following[-1 - k];
    }
}

// The next step's powers, if they are given, are first added to this one's.
std::vector<PowerSummary> CoarseSearch::summarise_step(StepPowers& powers, StepPowers* next) const {
    using Cells = Eigen::Map<Eigen::ArrayXf>;
    float* const still = powers.still(cells_);
    if (next) {
        Cells(powers.following(), cells_) += Cells(next->following(), cells_);
        if (still)
            Cells(still, cells_) +=
                Cells(next->has_still ? next->still(cells_) : next->following(), cells_);
    }
    if (!still) return {summarise(powers.following(), cells_)};
    return {summarise(powers.following(), cells_), summarise(still, cells_)};
}

std::vector<Peak> CoarseSearch::peaks(const Job& job) const {
    if (periods_ == 0) return {};
    const std::vector<CodeSpectrum> code = code_spectra(*job.code);
    DelayPowers transform(cells_);
    std::vector<std::pair<Peak, double>> best_by_doppler;  // with their powers
    double total = 0;
    const auto keep = [&](StepPowers& one, StepPowers* next) {
        const double doppler_hz =
            (doppler_hz_at(one.step) + doppler_hz_at((next ? *next : one).step)) / 2;
        for (const PowerSummary& row : summarise_step(one, next)) {
            total += row.sum;
            const double delay_samples = wrap(-row.cell, cells_) * period_samples_ / cells_;
            best_by_doppler.push_back({{skip_samples_ + delay_samples, doppler_hz}, row.highest});
        }
    };
    const int lowest = step_at(job.low_hz), highest = step_at(job.high_hz);
    const int per_bin = effort_.steps_per_bin,
              bins_together = kStepsTogether / (1 + effort_.takes_turns);
    StepPowers together[2][kStepsTogether], before;
    for (int first = lowest; first <= highest; first += per_bin * bins_together) {
        const int count = std::min(per_bin * bins_together, highest + 1 - first);
        for (int within = 0; within < std::min(per_bin, count); ++within) {
            StepPowers* last = together[within];
            for (int k = within; k < count; k += per_bin) clear(*last++, first + k);
            add_periods(code, together[within], last, transform);
        }
        for (int k = 0; k < count; ++k) {
            StepPowers& one = together[k % per_bin][k / per_bin];
            wrap_round(one);
            if (!effort_.takes_turns) {
                keep(one, nullptr);
                continue;
            }
            if (one.step > lowest) keep(before, &one);
            std::swap(before, one);
        }
    }
    std::stable_sort(best_by_doppler.begin(), best_by_doppler.end(),
                     [](const auto& a, const auto& b) { return a.second > b.second; });

    const double cells = best_by_doppler.size() * static_cast<double>(cells_);
    const double threshold = total / cells * threshold_ratio(cells, periods_ * code.size());

    std::vector<Peak> peaks;
    for (const auto& cell : best_by_doppler) {
        Peak peak = cell.first;
        peak.cn0_hz = (cell.second * cells / total - 1) * code.size() / signal_.period_s();
        if (!(cell.second > threshold) || static_cast<int>(peaks.size()) == job.effort.candidates)
            break;
        const bool seen = std::any_of(peaks.begin(), peaks.end(), [&](const Peak& other) {
            const double apart = peak.period_start_samples - other.period_start_samples;
            return std::abs(apart) < kSamePeakCells * period_samples_ / cells_;
        });
        if (!seen) peaks.push_back(peak);
    }
    return peaks;
}

}  // namespace cdosqm
