// Explains the profiles of all satellites of a signal. What they have in common is the front end's,
// and no echo.
#pragma once

#include "core/echo/explanation.h"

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

// Whether these rays hold an echo that is strong and late enough to be a repeater's.
bool has_replica(const EchoModel& model, const Rays& rays);
// Whether most satellites have one with the same delay, or one too strong for a reflection.
bool share_a_replica(const EchoModel& model, const std::vector<Rays>& satellites);
bool is_most(size_t count, size_t satellites);

}  // namespace cdosqm
