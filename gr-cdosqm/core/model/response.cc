#include "core/model/response.h"

#include <algorithm>

#include "core/dsp/complex_product.h"
#include "core/model/priors.h"

namespace cdosqm {
namespace {

constexpr int kOutlineHarmonics = 4, kOutlinePoints = 20;  // on each side
// A profile shows the taps from a little before the edge. The outline fades them in and out so.
constexpr double kUnseenBeforeSteps = -26, kSeenFromSteps = -8, kSeenUntilSteps = 30,
                 kUnseenAfterSteps = 90;
constexpr double kHighestPassiveGain = 1.3, kPassiveSigmas = 3;

// [harmonic, tap]
const ComplexMatrix& tap_gains() {
    static const ComplexMatrix gains = [] {
        const Scattering& taps = response_taps();
        ComplexMatrix columns(taps.shape.size(), taps.sigmas.size());
        for (int k = 0; k < columns.cols(); ++k)
            columns.col(k) = taps.shape * delay_by(taps.delays_steps[k]);
        return columns;
    }();
    return gains;
}

}  // namespace

Information Information::prior(const Band& rough_gains) {
    return {response_precision(rough_gains), ComplexVector::Zero(response_taps().sigmas.size())};
}

Response::Response(const Information& information) {
    Inverse covariance(information.precision);
    taps_ = covariance * information.weighted;
    gains_ = product(tap_gains(), taps_);
    spread_ = std::move(covariance.root);
}

ComplexMatrix Response::errors_of(const ComplexMatrix& rows) const {
    // Two columns at a time, down to the diagonal, since the rest of each is zero.
    const int height = rows.rows(), taps = spread_.cols();
    ComplexMatrix errors(height, taps);
    for (int first = 0; first < taps; first += 2) {
        const int width = std::min(2, taps - first);
        complex_product(rows.data(), &spread_(0, first),
                        {height, first + width, width, height, taps, height},
                        errors.col(first).data());
    }
    return errors;
}

Response::Outline Response::outline() const {
    const auto chosen = Eigen::seqN(kHarmonics - kOutlinePoints * kOutlineHarmonics,
                                    2 * kOutlinePoints + 1, kOutlineHarmonics);
    ComplexMatrix rows = tap_gains()(chosen, Eigen::indexing::all);
    for (int k = 0; k < rows.cols(); ++k) {
        const double delay = response_taps().delays_steps[k];
        const double seen =
            std::min((delay - kUnseenBeforeSteps) / (kSeenFromSteps - kUnseenBeforeSteps),
                     (delay - kUnseenAfterSteps) / (kSeenUntilSteps - kUnseenAfterSteps));
        rows.col(k) *= std::pow(std::sin(M_PI / 2 * std::clamp(seen, 0.0, 1.0)), 2);
    }
    const ComplexVector gains = product(rows, taps_);
    const Complex level = gains[kOutlinePoints];
    // The errors of the ratio, in which one of scale cancels.
    const ComplexMatrix changes = (rows - product(gains / level, rows.row(kOutlinePoints))) / level;
    return {harmonics_hz()(chosen), gains / level, errors_of(changes).rowwise().norm()};
}

bool Response::is_passive() const {
    const auto [hz, gains, sigmas] = outline();
    // A threat lifts both sides alike, and a lopsided antenna only one.
    const Eigen::ArrayXd lifts = (gains.abs() * gains.reverse().abs()).sqrt();
    return (lifts < kHighestPassiveGain + kPassiveSigmas * sigmas).all();
}

}  // namespace cdosqm
