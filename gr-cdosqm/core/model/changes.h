// What threats would add to one satellite's profile.
#pragma once

#include "core/model/fitter.h"

namespace cdosqm {

struct Changes {
    // `whitening` is for this fitter's errors.
    Changes(const Fitter& fitter, const Rays& rays, const std::vector<const Band*>& threats,
            ComplexMatrix whitening);

    ComplexMatrix whitening;
    // The healthy fit's residual, and what each threat adds to the profile.
    ComplexVector left;
    ComplexMatrix added;
    // The same, whitened.
    ComplexVector residual;
    ComplexMatrix columns;
    // Each threat's filter, with the shift and the scale that the loops would then give it.
    std::vector<Band> filters;
};

}  // namespace cdosqm
