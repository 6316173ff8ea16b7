// What the model expects of a satellite's CDOs, for the paper's metrics and the records.
#pragma once

#include "core/model/evidence.h"

namespace cdosqm {

// For a healthy satellite with these rays: the mean of both edges, and the edge asymmetry.
struct ExpectedCdos {
    Vector mean, asymmetry;
};
ExpectedCdos expected_cdos(const Fitter& fitter, const Rays& rays);

// [rising and then negated falling CDO, threat]: what each hazardous threat would add.
Matrix hazard_biases(const Evidence& evidence);

// A healthy satellite's profile behind a response that is given at harmonics_hz().
ComplexVector profile_through(const SentEdge& source, const Band& response);

}  // namespace cdosqm
