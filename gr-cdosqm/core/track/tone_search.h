// Finds tones in the spectrum, and tells them from the lines of spreading codes.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/dsp/fft.h"

namespace cdosqm {

struct Tone {
    double frequency_hz = 0;  // in the samples, before the IF is removed
    double power = 0;
    double share = 0;  // its power over that of all but the tones
};

// By bin, behind a Hann window. A tone in the middle of a bin has its own power there.
Eigen::ArrayXf power_spectrum(Spectrum samples);

// The strongest first. Those near `known_hz` need stand out less. A tone that the notch of a
// stronger one takes out of chunks of `chunk_s` is not listed.
std::vector<Tone> find_tones(const Eigen::ArrayXf& powers, double rate_hz, double chunk_s,
                             const std::vector<double>& known_hz);

// Tones closer than this are one, which has moved or is modulated.
constexpr double kSameToneHz = 2000;
constexpr size_t kMostTones = 96;

}  // namespace cdosqm
