// Keeps the list of tones that are taken out of the samples, and reports it.
//
// A survey is one long transform, which finds tones from about 33 dB-Hz. It is costly, so it runs
// every few seconds, and at once when a short probe of each block sees a new line.
#pragma once

#include <set>

#include "core/baseband/baseband.h"
#include "core/chip_lines.h"
#include "core/track/tone_search.h"

namespace cdosqm {

// A satellite in track, whose own lines must stay in the samples.
struct LineOwner {
    SatelliteId id;
    ChipLines lines;
    double symbol_rate_hz, cn0_hz;
};

class ToneTracker {
public:
    ToneTracker(const TrackerConfig& config, Baseband& baseband)
        : config_(config), baseband_(baseband) {}

    // Looks at the end of a block before it is tracked. Returns the sample that a survey will
    // need the queue to reach, or 0. A second call for the block only repeats the answer.
    int64_t probe(const SampleQueue& queue, int64_t start, int64_t end);
    // Returns whether a survey was made.
    bool survey_if_due(const SampleQueue& queue);

    // After a survey or a search.
    void spare(const std::vector<LineOwner>& owners);

    void add(const Chunk& chunk);
    void finish_block(double t_s, Packets& out);

    // From the carrier.
    std::vector<double> offsets_hz() const;
    // The samples are conjugated from now on.
    void mirror();

private:
    struct Tracked {
        Tone tone;
        bool missed = false;  // by the last survey
        bool is_notched = true;
        std::set<SatelliteId> ruled_out = {};  // as its source: it was seen away from their lines
        double turn = 0, weight = 0;
    };

    bool sees_new_line(const SampleQueue& queue, int64_t end);
    bool belongs_to(const Tracked& one, const LineOwner& owner) const;
    bool is_image(const Tone& tone) const;
    double offset_hz(const Tone& tone) const;
    void report(double t_s, Packets& out);
    void set_notches();

    const TrackerConfig& config_;
    Baseband& baseband_;
    std::vector<Tracked> tracked_;  // those with a notch come first
    size_t notches_ = 0;
    std::vector<Tone> reported_;
    bool has_changed_ = false;

    int64_t probed_ = -1;
    std::optional<int64_t> survey_from_;
    double next_survey_s_ = 0, surveys_owed_ = 0;
    Chunk probe_;
    Eigen::ArrayXf spectrum_;  // of the last survey
    Eigen::ArrayXf recent_, usual_;
    int probes_ = 0;
};

}  // namespace cdosqm
