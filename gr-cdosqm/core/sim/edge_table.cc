#include "core/sim/edge_table.h"

#include <algorithm>
#include <cmath>

namespace cdosqm::sim {

EdgeTable::EdgeTable(const StepResponse& response, const Threat& threat, double rate_hz)
    : phases(response.points_per_sample), rings(threat.fd_hz != 0) {
    const int given = static_cast<int>(response.values.size());
    const int length = (given + phases - 1) / phases;
    groups = (length + 2 * kGroup - 2) / kGroup;
    stride = (groups + 1) * kGroup;
    const int row_count = phases + 2;  // the last two are for interpolation
    const int points = groups * kGroup * phases + row_count;
    const auto step = [&](int i) { return response.values[std::min(i, given - 1)]; };

    // TM-B's step response is 1 - Re{(1 - j sigma / omega) exp(pole t)}. Filter the exponential.
    const double omega = 2 * M_PI * threat.fd_hz;
    const std::complex<double> pole = std::complex(-threat.sigma_np_s, omega) / rate_hz;
    std::vector<std::complex<double>> ringing(points);
    if (rings) {
        const auto fine_pole = pole / static_cast<double>(phases);
        const auto decay = std::exp(fine_pole);
        const auto drive =
            std::complex(-1.0, threat.sigma_np_s / omega) * (decay - 1.0) / fine_pole;
        for (int i = 1; i < points; ++i) {
            ringing[i] = ringing[i - 1] * decay + drive * (step(i) - step(i - 1));
        }
    }

    rows.resize(row_count * stride);
    tails.resize(row_count * kGroup);
    for (int row = 0; row < row_count; ++row) {
        for (int n = 0; n < groups * kGroup; ++n) {
            const int i = n * phases + row;
            rows[row * stride + kGroup + n] = static_cast<float>(step(i) + ringing[i].real());
        }
        for (int place = 0; place < kGroup; ++place) {
            tails[row * kGroup + place] = ringing[(groups * kGroup - place) * phases + row];
        }
    }
    for (int n = 0; n < kGroup; ++n) {
        const auto course = std::exp(pole * static_cast<double>(n));
        tail_re[n] = static_cast<float>(course.real());
        tail_im[n] = static_cast<float>(course.imag());
    }
    tail_step = std::exp(pole * static_cast<double>(kGroup));
}

}  // namespace cdosqm::sim
