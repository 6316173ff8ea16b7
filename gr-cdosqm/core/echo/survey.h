// Explains the profiles of all satellites of a signal. What they have in common is the front end's,
// and no echo.
#pragma once

#include "core/echo/explanation.h"
#include "core/echo/replicas.h"

namespace cdosqm {

struct ProfileAverage {
    ComplexVector values;
    Matrix covariance;  // of the noise in either part
    Lopside lopside;
    Vector nominal;  // of the first bins, from a model or calibration; or empty
    bool may_serve = true;
};

struct Survey {
    std::vector<Explanation> explanations;  // by satellite
    // The established echoes against the modelled edge alone, which include any that all share.
    std::vector<Rays> plain_rays;
};

Survey survey_echoes(const EchoModel& model, const std::vector<ProfileAverage>& profiles);

}  // namespace cdosqm
