// A station's evidence as its records give it to a network (docs/records.md, "Evidence").
#pragma once

#include "core/model/scores.h"
#include "core/record.h"

namespace cdosqm {

// Each cell's tested threat and its errors, from which a network can rebuild the cells.
JsonText cells_json(const ThreatBank& bank);
JsonText scores_json(const Scores& scores);

}  // namespace cdosqm
