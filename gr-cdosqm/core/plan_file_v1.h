// Reads the tables of plan files of the first layout, which were made for one station's filter.
#pragma once

#include <istream>

#include "core/plan_file.h"

namespace cdosqm {

// Its files have this in place of a number.
constexpr const char* kFirstPlanLayout = "5796c191ddfdc30a1505d40fc24195242572b1e7";

StoredPlan read_first_layout(std::istream& tables);

}  // namespace cdosqm
