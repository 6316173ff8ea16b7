// What one PRN's code looks like on average about an edge, as it leaves a perfect satellite.
#pragma once

#include <vector>

#include "core/baseband/config.h"
#include "core/model/band.h"

namespace cdosqm {

// One of the waveforms that carry the tracked code and its symbols. Others average out.
struct Component {
    Complex gain = 1;
    // Levels of the equal parts of a chip. `is_other` is a cycle of chips, and picks between them.
    std::vector<double> chip_shape, other_shape;
    std::vector<bool> is_other{false};
};

struct SentEdge {
    Band edge;         // the mean of rising and negated falling ones
    Band binned_edge;  // its mean over a bin about each time
    // Of only those edges that the CDOs use:
    Band cdo_edge;
    Band asymmetry;  // half their difference, which an unbalanced code has
    Band widening;   // what a lag adds to the asymmetry, for each step of it

    Band correlation;  // with the replica
    int half_spacing_steps = 0;
    int first_bin_step = 0, bins = 0;  // of the profile, by its middle

    // A waveform's means over the profile's bins.
    ComplexVector in_bins(const Wave& bin_means, double delay_steps = 0,
                          bool as_slopes = false) const {
        return bin_means.sample(first_bin_step - delay_steps, kStepsPerBin, bins, as_slopes);
    }
    Wave bin_means(const Band& filter) const { return Wave(binned_edge, filter); }
    // What each harmonic of a waveform adds to weights x its values at the bins.
    Band weighted(const ComplexVector& weights) const;
};

// Components after the first are multiplied by `others_gain`.
SentEdge make_sent_edge(const SignalConfig& signal, const CodeConfig& code,
                        const std::vector<Component>& components, double others_gain,
                        int cdo_depth);

// [bin, harmonic]: gives a waveform's means over any bins.
ComplexMatrix bin_transform(const SignalConfig& signal, const Bins& bins);

}  // namespace cdosqm
