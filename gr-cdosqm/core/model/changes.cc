#include "core/model/changes.h"

namespace cdosqm {

Changes::Changes(const Fitter& fitter, const Rays& rays, const std::vector<const Band*>& threats,
                 ComplexMatrix whitening)
    : whitening(std::move(whitening)) {
    const SentEdge& source = *fitter.shape().source;
    const Band received = fitter.path() * gains_of(rays),
               correlation = source.correlation * received;
    const Lock before = lock_on(Wave(source.correlation, received), source.half_spacing_steps);
    const ComplexVector healthy = source.in_bins(source.bin_means(received));
    const Band binned = times(source.binned_edge, received);
    added.resize(source.bins, threats.size());
    for (const Band* threat : threats) {
        const Lock after = lock_on(Wave(correlation, *threat), source.half_spacing_steps);
        const Band& filter = filters.emplace_back(
            times(*threat, delay_by(before.step - after.step, before.prompt / after.prompt)));
        added.col(filters.size() - 1) = source.in_bins(Wave(binned, filter)) - healthy;
    }
    columns = product(this->whitening, added);
    left = fitter.shape().profile - healthy;
    residual = product(this->whitening, left);
}

}  // namespace cdosqm
