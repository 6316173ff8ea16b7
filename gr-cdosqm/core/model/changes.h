// What threats would add to one satellite's profile.
#pragma once

#include "core/model/fitter.h"

namespace cdosqm {

struct Changes {
    // `whitening` is for this fitter's errors.
    Changes(const Fitter& fitter, const Rays& rays, const std::vector<const Band*>& threats,
            ComplexMatrix whitening);

    ComplexMatrix whitening;
    // What a healthy satellite leaves of the profile, and what each threat adds.
    ComplexVector left;
    ComplexMatrix added;
    // The same, whitened.
    ComplexVector residual;
    ComplexMatrix columns;
    // Each threat's, with the shift and the scale that the loops would then give the profile.
    std::vector<Band> filters;
};

}  // namespace cdosqm
