// Turns raw samples into chunks: converts them, and removes DC, tones, the IF and the clock offset.
#pragma once

#include "core/baseband/chunk.h"
#include "core/baseband/config.h"
#include "core/baseband/sample_queue.h"

namespace cdosqm {

class Baseband {
public:
    explicit Baseband(const TrackerConfig& config) : config_(config), kernels_(vector_kernels()) {}

    // Samples outside the queue count as zero. With `lags`, a part of the chunk also gives its
    // autocorrelation. Calls for different chunks may run at once.
    void prepare(const SampleQueue& queue, int64_t first, int count, int margin, int lags,
                 Chunk& chunk) const;

    // Only converts the samples and removes DC.
    Aligned<std::complex<float>> convert(const SampleQueue& queue, int64_t first, int count) const;

    // Moves the DC estimate by a fraction of what some chunks had left of it.
    void follow_dc(std::vector<std::complex<float>> means, float fraction);

    double clock_offset_hz() const { return clock_offset_hz_; }
    void set_clock_offset_hz(double hz) { clock_offset_hz_ = hz; }

    const std::vector<double>& notches_hz() const { return notches_hz_; }
    void set_notches_hz(std::vector<double> hz) { notches_hz_ = std::move(hz); }

    // A copy for other settings, which may conjugate the samples.
    Baseband retuned(const TrackerConfig& config) const;
    // After the settings' `conjugate` has changed.
    void mirror();

private:
    Raw raw(const SampleQueue& queue, int64_t first, int count, Aligned<uint8_t>& spare) const;
    void measure_noise(int lags, Chunk& chunk) const;
    double cycles_at(int64_t sample, double frequency_hz) const;

    const TrackerConfig& config_;
    const Kernels& kernels_;
    std::complex<float> dc_;
    std::vector<double> notches_hz_;
    double clock_offset_hz_ = 0;
};

}  // namespace cdosqm
