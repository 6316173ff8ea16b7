// Each slice locks a carrier with a sign of its own, which swaps the transmitted edges. A lag
// behind the data would then cancel in the smoother. This gives all slices the sign of the first.
#pragma once

#include <map>

#include "core/dsp/algebra.h"
#include "core/packets.h"

namespace cdosqm {

class SignKeeper {
public:
    explicit SignKeeper(const Setup& setup);

    void begin_slice();
    // Finds this slice's signs from a lead-in epoch that the slice before has measured too.
    void compare(const CdoEpoch& epoch);
    // Gives an epoch that is to be output the signs of the first slice.
    void align(CdoEpoch& epoch);

private:
    struct Lag {
        double sum = 0, variance = 0;

        bool is_plain() const;
    };
    struct History {
        double end_s = 0;
        Vector contrast;  // of the last epoch, between the two signs of symbol
        Lag lag;
        std::optional<bool> is_turned;  // in this slice
    };

    Lag lag_of(const SatelliteCdos& cdos) const;

    std::vector<Vector> lag_weights_;  // by signal, over [class][bin]
    std::map<SatelliteId, History> histories_;
};

}  // namespace cdosqm
