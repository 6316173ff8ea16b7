// What packets and plan files share of cereal.
#pragma once

#include <cereal/types/array.hpp>
#include <cereal/types/common.hpp>
#include <cereal/types/complex.hpp>
#include <cereal/types/optional.hpp>
#include <cereal/types/string.hpp>
#include <cereal/types/utility.hpp>
#include <cereal/types/variant.hpp>
#include <cereal/types/vector.hpp>

#include "core/packets.h"

#define CDOSQM_FIELDS(Type, ...)                \
    template <typename Archive>                 \
    void serialize(Archive& archive, Type& x) { \
        archive(__VA_ARGS__);                   \
    }

namespace cdosqm {

CDOSQM_FIELDS(Bins, x.edges_chips, x.reported)
CDOSQM_FIELDS(ProfileBins, x.from_chips, x.width_chips, x.count)

}  // namespace cdosqm
