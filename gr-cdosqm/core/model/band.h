// Waveforms and filters on one grid: a period of 3.9 us, and its harmonics out to 27 MHz.
#pragma once

#include "core/dsp/algebra.h"
#include "core/dsp/fft.h"

namespace cdosqm {

// Times are in steps, of which a profile's bin has four.
constexpr double kStepS = 1 / 163.68e6;
constexpr int kStepsPerBin = 4, kPeriodSteps = 640;
constexpr int kHarmonics = 106;  // on each side of the carrier

// By harmonic, from -kHarmonics: a waveform's Fourier coefficients, or a filter's gains.
// The values are stored inline, since thousands of bands are made in an epoch and the heap is slow.
using Band = Eigen::Array<Complex, Eigen::Dynamic, 1, Eigen::DontAlign, 2 * kHarmonics + 1>;

// Element by element.
Band times(const Band& left, const Band& right);

const Eigen::ArrayXd& harmonics_hz();
Band delay_by(double steps, Complex gain = 1);
// The mean over so many steps about each time.
Eigen::ArrayXd mean_over(double steps);
// TM-B's transfer function, or 1 without a frequency.
Band ringing_of(double fd_hz, double sigma_np_s);

class Wave {
public:
    Wave(const Band& waveform, const Band& filter);

    // From one period before zero to one after.
    Complex operator[](int step) const {
        return {parts_[2 * (kPeriodSteps - step)], parts_[2 * (kPeriodSteps - step) + 1]};
    }
    // At even spacings from any time, by cubic interpolation; or the slopes there, for each step.
    ComplexVector sample(double first, int spacing, int count, bool as_slopes = false) const;

private:
    // Backward in time, since the transform is a forward one. Floats need no zeroing first.
    alignas(kCacheLineBytes) float parts_[2 * (2 * kPeriodSteps + 1)];
};

// The point at which a coherent code loop settles on a correlation function, nearest its peak.
struct Lock {
    double step;
    Complex prompt;
};
Lock lock_on(const Wave& correlation, int half_spacing_steps);

}  // namespace cdosqm
