#pragma once

#include <gnuradio/sync_block.h>

#include "core/sim/simulator.h"

namespace cdosqm::sim {

// A source of simulated samples. One item is I and Q, as int8, int16 or float.
class SimulatorBlock : public gr::sync_block {
public:
    SimulatorBlock(Config config, int item_bytes, int threads);

    void set_threat(int satellite, const Threat& threat) {
        simulator_.set_threat(satellite, threat);
    }

    // What work() does, for use outside a flowgraph. Returns the number of items written.
    int64_t read(void* items, int64_t count);

    int work(int count, gr_vector_const_void_star&, gr_vector_void_star& outputs) override;

private:
    Simulator simulator_;
    int item_bytes_;
};

}  // namespace cdosqm::sim
