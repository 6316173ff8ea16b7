// Waveforms and filters on one grid: a period of 3.9 us, and its harmonics out to 27 MHz.
#pragma once

#include <complex>

#include "core/dsp/fft.h"
#include "core/monitor/matrix.h"

namespace cdosqm {

using Complex = std::complex<double>;
using ComplexVector = Eigen::VectorXcd;
using ComplexMatrix = Eigen::MatrixXcd;

// left x right, faster than Eigen has it.
ComplexMatrix product(const ComplexMatrix& left, const ComplexMatrix& right);

// Times are in steps, of which a profile's bin has four.
constexpr double kStepS = 1 / 163.68e6;
constexpr int kStepsPerBin = 4, kPeriodSteps = 640;
constexpr int kHarmonics = 106;  // on each side of the carrier

// By harmonic, from -kHarmonics: a waveform's Fourier coefficients, or a filter's gains.
using Band = Eigen::ArrayXcd;

const Eigen::ArrayXd& harmonics_hz();
Band delay_by(double steps);
// The mean over so many steps about each time.
Eigen::ArrayXd mean_over(double steps);
// TM-B's transfer function, or 1 without a frequency.
Band ringing_of(double fd_hz, double sigma_np_s);

class Wave {
public:
    explicit Wave(const Band& band);

    // From one period before zero to one after.
    Complex operator[](int step) const { return points_[step + (step < 0) * kPeriodSteps]; }
    // At even spacings from any time, by cubic interpolation; or the slopes there, for each step.
    ComplexVector sample(double first, int spacing, int count, bool as_slopes = false) const;

private:
    Spectrum points_;
};

// The point at which a coherent code loop settles on a correlation function, nearest its peak.
struct Lock {
    double step;
    Complex prompt;
};
Lock lock_on(const Band& correlation, int half_spacing_steps);

}  // namespace cdosqm
