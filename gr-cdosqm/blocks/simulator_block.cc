#include "blocks/simulator_block.h"

#include <gnuradio/io_signature.h>

#include <stdexcept>
#include <utility>

namespace cdosqm::sim {

// Default buffers cost more in context switches than the samples cost to make.
constexpr long kBufferItems = 1 << 19;

SimulatorBlock::SimulatorBlock(Config config, int item_bytes, int threads)
    : gr::sync_block("cdosqm_simulator", gr::io_signature::make(0, 0, 0),
                     gr::io_signature::make(1, 1, item_bytes)),
      simulator_(std::move(config), threads),
      item_bytes_(item_bytes) {
    if (item_bytes != 2 && item_bytes != 4 && item_bytes != 8) {
        throw std::invalid_argument("an item has 2, 4 or 8 bytes");
    }
    set_min_output_buffer(0, kBufferItems);
}

int64_t SimulatorBlock::read(void* items, int64_t count) {
    if (item_bytes_ == 2) return simulator_.read(static_cast<int8_t*>(items), count);
    if (item_bytes_ == 4) return simulator_.read(static_cast<int16_t*>(items), count);
    return simulator_.read(static_cast<float*>(items), count);
}

int SimulatorBlock::work(int count, gr_vector_const_void_star&, gr_vector_void_star& outputs) {
    const int made = static_cast<int>(read(outputs[0], count));
    return made ? made : WORK_DONE;
}

}  // namespace cdosqm::sim
