// The navigation stage. It has the satellites' symbols decoded, and passes all else on.
#pragma once

#include <memory>

#include "core/stage.h"

namespace cdosqm {

// What it gives is carried to the detector's `locate`, and means nothing on the way.
using Decode = std::function<std::string(const Setup&, const States&)>;

std::unique_ptr<Stage> make_navigation(Decode decode);

}  // namespace cdosqm
