// Reports what is wrong with the samples themselves.
#pragma once

#include "core/track/chunk.h"
#include "core/track/config.h"

namespace cdosqm {

class InputWatch {
public:
    void add(const Chunk& chunk);
    void finish_block(double t_s, Packets& out);

private:
    double energy_ = 0, samples_ = 0;
    double usual_power_ = 0;
    int blocks_off_ = 0;
};

}  // namespace cdosqm
