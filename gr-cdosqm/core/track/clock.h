// The receiver's clock moves every carrier alike. All satellites together show that motion far
// sooner than one narrow loop can follow it.
#pragma once

#include <complex>
#include <deque>
#include <optional>
#include <vector>

namespace cdosqm {

// The phase that a step of frequency adds.
struct ClockStep {
    double at_s = 0, step_hz = 0;

    double cycles(double t_s) const { return t_s > at_s ? step_hz * (t_s - at_s) : 0; }
};

// One satellite's carrier in its last slices.
class CarrierHistory {
public:
    // The carrier replica in the middle of a slice.
    struct Replica {
        double t_s, cycles, doppler_hz, rate_hz_s;

        // Where it would be without the loop.
        Replica coasted_to(double later_s) const;
    };
    // Prompts are squared, to lose the symbol, and have unit size when in lock.
    struct Slice {
        Replica replica;
        std::complex<double> square;
        double weight;
    };

    void add(const Replica& replica, std::complex<double> prompt, double signal_power,
             double noise_power);
    void turn_half_a_cycle() {
        for (Slice& slice : slices_) slice.replica.cycles += 0.5;
    }
    void clear() { slices_.clear(); }
    const std::deque<Slice>& slices() const { return slices_; }

    // A slice's square against the oldest replica, coasted.
    std::complex<double> coasted_square(const Slice& slice) const;
    // Weighted sums of the squares from a time on: against that replica plus a step, and as the
    // loop had them. Their real parts are log likelihoods.
    std::pair<std::complex<double>, std::complex<double>> compare(const ClockStep& step,
                                                                  double from_s) const;

private:
    std::deque<Slice> slices_;
};

struct ClockMotion {
    double nudge_cycles = 0;        // to add to every carrier now
    std::optional<ClockStep> step;  // since the histories began
};

// At the end of a block.
ClockMotion follow_clock(const std::vector<const CarrierHistory*>& histories, double t_s,
                         double carrier_hz);

}  // namespace cdosqm
