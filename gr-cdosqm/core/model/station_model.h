// One carrier's response from epoch to epoch: who is its reference, and when it has changed
// (docs/detection.md, "The reference").
#pragma once

#include "core/model/bound.h"

namespace cdosqm {

struct Assessment {
    // Null if there is no reference. Otherwise every shape has been tested in it.
    std::unique_ptr<Consensus> consensus;
    bool lacks_majority = false;  // enough satellites are in view, but too few agree
    bool is_credible = true;      // the response is passive, or a stated edge vouches for it
    bool uses_stated = false;     // a model's or a calibration's edge is a part of the reference
    // The error that the whole reference may have: by its change, and by shapes outside it.
    double changed_error_m = 0, shared_error_m = 0;
    Shapes doubted;  // satellites that stand out, but may be the healthy ones
    bool has_changed = false, has_left_stated = false;  // in this epoch
};

class StationModel {
public:
    // `stated` has witnesses from a model or a calibration. The result points into both lists, and
    // into this object until the next call.
    Assessment assess(const Shapes& satellites, const Shapes& stated, double t_s);

private:
    // A response, and each signal's edge through it.
    struct Memory {
        std::vector<Shape> edges;
        std::optional<Response> response;

        bool empty() const { return edges.empty(); }
        // As error_of_a_change_m, over all the signals.
        std::optional<double> error_since_m(const Response& now, bool is_sure) const;
    };

    // An accepted change, and the error of the threats that would explain it.
    struct Shift {
        Memory before;
        double error_m, explained_s;
    };

    std::unique_ptr<Consensus> choose(const Shapes& candidates, const Shapes& witnesses,
                                      bool& is_new) const;
    void weigh_doubts(const Shapes& satellites, Assessment& result);
    void weigh_changes(Assessment& result, double t_s);
    void remember(const Assessment& result, double t_s);

    std::optional<Response> last_;
    Memory remembered_;          // the response as it has lately been
    bool has_moved_ = false;     // from that, toward a threat
    std::vector<Shift> shifts_;  // that may be faults, the oldest first
    // Newer ones: `due_` is remembered from the next epoch, and `next_` waits for a renewal.
    Memory due_, next_;
    double renewed_s_ = 0, first_s_ = NAN, crowded_s_ = 0;
    bool has_left_stated_ = false;
};

}  // namespace cdosqm
