// The FFT search over code delay and Doppler.
//
// Only a signal's main lobes are searched. The two lobes of a BOC signal are correlated apart and
// their powers added, which gives one broad peak and no side peaks.
#pragma once

#include <vector>

#include "core/acquire/job.h"
#include "core/acquire/snapshot.h"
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

    // The highest distinct peaks that stand out of the noise, best first.
    std::vector<Peak> peaks(const Job& job) const;

private:
    int step_at(double doppler_hz) const;
    double doppler_hz_at(int step) const;
    std::vector<Spectrum> code_spectra(const CodeConfig& code) const;
    void sum_powers(const std::vector<Spectrum>& code, int step, Spectrum& product,
                    Spectrum& delays, std::vector<Aligned<float>>& powers) const;

    const Kernels& kernels_;
    const SignalConfig& signal_;
    const Snapshot& snapshot_;
    Effort effort_;
    double period_samples_, skip_samples_;
    int periods_, cells_, first_bin_, bins_;
    std::vector<int> lobe_starts_;  // in bins of 1 / period
    std::vector<Spectrum> lobes_;   // [period][step within a bin][lobe]
};

}  // namespace cdosqm
