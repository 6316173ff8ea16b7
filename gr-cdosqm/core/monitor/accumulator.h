// The CDO accumulator: gathers the tracker's blocks into epochs on a grid common to all satellites.
#pragma once

#include <memory>
#include <vector>

#include "core/stage.h"

namespace cdosqm {

// Without `bin_edges_chips`, each signal keeps its own bins.
std::unique_ptr<Stage> make_accumulator(double integration_s, std::vector<double> bin_edges_chips);

}  // namespace cdosqm
