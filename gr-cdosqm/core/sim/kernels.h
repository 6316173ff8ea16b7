// The vector loops. Each handles one chunk, on the best instruction set found at run time.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

#include "core/sim/config.h"
#include "core/sim/edge_table.h"

namespace cdosqm::sim {

struct Edge {
    double position;  // of the start of its response, in samples from the start of the chunk
    float step;
};

// Where edges are drawn. `settled` and `tails` hold, by group, what starts in that group.
struct Canvas {
    float* samples;
    float* settled;
    std::complex<float>* tails;
};

// start x exp(j 2 pi cycles_per_sample n)
struct Phasor {
    std::complex<double> start;
    double cycles_per_sample;
};

// kGroup independent xoshiro128++ generators (Blackman and Vigna, 2021).
struct RandomState {
    uint32_t words[4][kGroup];
};

void draw_edges(const Edge* edges, size_t count, const EdgeTable& table, const Canvas& canvas);

// (re, im) += phasor x (samples + levels), with one level to a group.
void add_modulated(const float* samples, const float* levels, const Phasor& phasor, float* re,
                   float* im);

// (re, im) = phasor x (re, im) + dc
void rotate(const Phasor& phasor, std::complex<float> dc, float* re, float* im);

// Independent standard normal values. Their tails are true out to 6.6 sigma.
void draw_normal(RandomState& state, float* re, float* im);

// out[n] += sum over k of taps[k] x in[n + k]
void add_filtered(const float* in, const float* taps, size_t tap_count, float* out);

void quantise(const Quantiser& quantiser, float* values);

}  // namespace cdosqm::sim
