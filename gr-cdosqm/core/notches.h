// What the tracker's notches do to a satellite's chip shape.
#pragma once

#include <algorithm>
#include <vector>

#include "core/chip_lines.h"

namespace cdosqm {

struct Notches {
    std::vector<double> offsets_hz;  // from the carrier
    double width_hz = 0;

    // How far a CDO may move. A notch takes lines of the code's spectrum with it. Each moves the
    // mean edge by 2 sin^2(x) / x times its share of the chip rate, with x = pi offset / chip rate.
    double bias(double chip_rate_hz) const {
        constexpr double kPeakGain = 1.45;  // the peak of 2 sin^2(x) / x
        double sum = 0;
        for (const double offset_hz : offsets_hz)
            sum += std::min(2 * chip_rate_hz / (M_PI * std::abs(offset_hz)), kPeakGain);
        return sum * width_hz / chip_rate_hz;
    }

    // The least share of a digital fault that is left, since its lines may lie in a notch.
    double fault_share(const ChipLines& lines) const {
        // One line of a pair, times the share of places that hold an edge: 3/4 in BOC(1,1).
        constexpr double kLineShare = 0.375;
        // The line at the carrier counts for more in a narrower band, up to this.
        constexpr double kMostCarrierLineShare = 0.5;
        double share = 1;
        for (const double offset_hz : offsets_hz) {
            const auto harmonic = lines.near(offset_hz, width_hz);
            if (harmonic)
                share *= 1 - (*harmonic ? kLineShare
                                        : std::min(lines.chip_rate_hz / lines.reach_hz,
                                                   kMostCarrierLineShare));
        }
        return share;
    }
};

}  // namespace cdosqm
