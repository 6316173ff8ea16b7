// The navigation stage. It has the satellites' symbols decoded, and passes all else on.
#pragma once

#include <memory>

#include "core/stage.h"

namespace cdosqm {

// The decoder's output is carried, unread, to the detector's `locate`.
using Decode = std::function<std::string(const Setup&, const States&)>;

std::unique_ptr<Stage> make_navigation(Decode decode);

}  // namespace cdosqm
