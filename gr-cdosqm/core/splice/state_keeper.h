// Each slice counts a satellite's code periods and carrier cycles from a start of its own. Both
// slices track it at the seam, so this carries the count on, and no message is lost there.
#pragma once

#include <map>

#include "core/packets.h"

namespace cdosqm {

class StateKeeper {
public:
    void begin_slice() { shifts_.clear(); }
    // Finds each satellite's shift from lead-in states that the slice before has output too.
    void compare(const States& states);
    // These apply the shifts to packets that are to be output.
    void align(States& states);
    void align(CdoEpoch& epoch) const;

private:
    struct Shift {
        int64_t own_lock, lock, periods, half_cycles;

        int sign() const { return half_cycles % 2 ? -1 : 1; }
    };

    States last_;
    std::map<SatelliteId, Shift> shifts_;
};

}  // namespace cdosqm
