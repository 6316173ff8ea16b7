// Times and lengths that should be equal, or whole, can miss by a rounding error.
#pragma once

namespace cdosqm {

// In seconds, samples or parts: far over such an error, and far under any real difference.
constexpr double kRoundingSlack = 1e-9;

}  // namespace cdosqm
