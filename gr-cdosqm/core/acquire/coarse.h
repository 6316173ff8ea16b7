// The FFT search over code delay and Doppler.
//
// Only a signal's main lobes are searched. The two lobes of a BOC signal are correlated apart and
// their powers added, which gives one broad peak and no side peaks.
#pragma once

#include <vector>

#include "core/acquire/job.h"
#include "core/acquire/snapshot.h"
#include "core/dsp/delay_powers.h"
#include "core/dsp/fft.h"

namespace cdosqm {

// Roughly the CPU time of a job. It is a formula, so that plans are the same on every machine.
double search_cost_s(const SignalConfig& signal, const Job& job);

class CoarseSearch {
public:
    // Serves jobs of this effort with Dopplers from `low_hz` to `high_hz`.
    CoarseSearch(const TrackerConfig& config, const SignalConfig& signal, const Snapshot& snapshot,
                 const Effort& effort, double low_hz, double high_hz);

    int periods() const { return periods_; }
    // Must be called once for each period before peaks(). Calls may run at once.
    void transform(int period);
    // After the transforms. A very strong signal would hide satellites behind its
    // cross-correlations.
    // Returns whether one is so strong that those at its Doppler may be hidden still.
    bool limit_strong_signals();
    // Must be called after limit_strong_signals(), and before peaks().
    void round_spectra();

    // The highest distinct peaks that stand out of the noise, best first.
    std::vector<Peak> peaks(const Job& job) const;

private:
    bool has_turn(int period, int step) const;
    int step_at(double doppler_hz) const;
    double doppler_hz_at(int step) const;
    std::vector<CodeSpectrum> code_spectra(const CodeConfig& code) const;
    double drift_cells(int step) const;
    bool code_may_not_follow(int step) const;

    struct StepPowers;
    void clear(StepPowers& powers, int step) const;
    void add_periods(const std::vector<CodeSpectrum>& code, StepPowers* first, StepPowers* last,
                     DelayPowers& transform) const;
    void wrap_round(StepPowers& powers) const;
    std::vector<PowerSummary> summarise_step(StepPowers& powers, StepPowers* next) const;

    const SignalConfig& signal_;
    const Snapshot& snapshot_;
    Effort effort_;
    double period_samples_, skip_samples_;
    int periods_, cells_;
    // In bins of 1 / period. The samples' lobes lie at the middle Doppler, and the code's move.
    int lowest_bin_, middle_bin_, highest_bin_;
    std::vector<int> lobe_starts_;
    std::vector<Spectrum> lobes_;  // [period][step within a bin][lobe]
    std::vector<SampleSpectrum> rounded_lobes_;
    std::vector<Spectrum> level_shapes_;  // by lobe: what makes a code's levels into rectangles
};

}  // namespace cdosqm
