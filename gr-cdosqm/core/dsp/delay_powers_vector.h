// The vector code behind DelayPowers.
#pragma once

#include "core/dsp/delay_powers.h"

namespace cdosqm {

void add_delay_powers(const DelayPowers::Tables& tables, const SampleSpectrum& samples,
                      const CodeSpectrum& code, int first_bin, FixedLanes* work, float* powers,
                      float* also);

}  // namespace cdosqm
