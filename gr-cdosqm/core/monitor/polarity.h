// A carrier that is locked anew has an unknown sign, which swaps the transmitted edges. A lag
// behind the data would then cancel in an average. Where there is such a lag, this keeps its sign.
#pragma once

#include "core/monitor/bin_geometry.h"

namespace cdosqm {

class Polarity {
public:
    // Blocks come out in order. Those of a new lock wait until their sign is known.
    std::vector<EdgeBlock> add(EdgeBlock block, const BinGeometry& geometry, double block_s,
                               double oversampling);
    // Gives the waiting blocks, which cannot wait beyond the end of an epoch.
    std::vector<EdgeBlock> release();

private:
    // The lag's sum over the samples about all edges, as they were received.
    struct Lag {
        double sum = 0, variance = 0;
    };

    std::optional<std::pair<int64_t, bool>> lock_;
    std::vector<EdgeBlock> waiting_;
    Lag known_, fresh_;
    bool is_decided_ = true, is_turned_ = false;
};

}  // namespace cdosqm
