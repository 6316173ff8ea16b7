// A strong echo that most satellites have is no reflection: a repeater or a spoofer sends it.
#pragma once

#include "core/echo/model.h"

namespace cdosqm {

constexpr size_t kFewestSatellites = 3;  // to have anything in common

// Whether these rays hold an echo that is strong and late enough to be a repeater's.
bool has_replica(const EchoModel& model, const Rays& rays);
// Whether most satellites have one with the same delay, or one too strong for a reflection.
bool share_a_replica(const EchoModel& model, const std::vector<Rays>& satellites);
bool is_most(size_t count, size_t satellites);

}  // namespace cdosqm
