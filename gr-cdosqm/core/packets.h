// What the blocks tell each other. Packets travel in byte streams, which keep their order and,
// unlike message ports, lose nothing at end of file. The encoding is private to one build.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <functional>
#include <string>
#include <variant>
#include <vector>

#include "core/dsp/kernels.h"
#include "core/notches.h"
#include "core/reasons.h"
#include "core/rounding.h"

namespace cdosqm {

// Edge classes, numbered 2 * (symbol is negative) + (code edge falls).
constexpr int kClasses = 4;
// Distances, in replica parts, over which the noise at two edges counts as correlated.
constexpr int kMostNeighbours = 8;
// The flat parts of chips are summed apart in so many stretches of each millisecond of code.
constexpr int kFlatGroups = 4;

// Bins in chips about the tracked edge. The first `reported` are a record's `cdo`.
struct Bins {
    std::vector<double> edges_chips;

    int reported = 0;

    int count() const { return static_cast<int>(edges_chips.size()) - 1; }
};

// Equal bins over which all edges together are measured, in phase and in quadrature, to find
// echoes.
struct ProfileBins {
    double from_chips = 0, width_chips = 0;
    int count = 0;

    double edge_chips(double bin) const { return from_chips + bin * width_chips; }
};

struct SignalSetup {
    std::string name;
    double carrier_hz = 0, chip_rate_hz = 0;
    int parts_per_chip = 1;
    double spacing_chips = 0;
    Bins bins;
    ProfileBins profile;
    // The tracker's rows: see EdgeRows. Depth n holds edges with at least n + 1 equal parts on
    // both sides and, unless it is the last depth, no more (section 4.1.2).
    int columns = 0, before = 0, depths = 1;

    std::vector<int> prns = {};  // that are searched for
    double duty = 1;             // the share of the time in which the replica is not zero
    double period_s = 1;         // of the code

    // Of the edges that the CDOs use: no neighbouring edge falls in their bins.
    int cdo_depth() const {
        const double reach_chips = std::max(-bins.edges_chips.front(), bins.edges_chips.back());
        return std::max<int>(std::ceil(reach_chips * parts_per_chip - kRoundingSlack), 1) - 1;
    }

    // The time of the middle of a cell after its edge.
    double cell_time_samples(int phase, int column) const {
        return column - before - (phase + 0.5) / kPhases;
    }
};

// The first packet. Each block adds its own settings.
struct Setup {
    double rate_hz = 0, if_hz = 0;
    double block_s = 0;
    bool live = false;
    std::vector<SignalSetup> signals;
    double integration_s = 0;
    double smoothing_s = 0, fast_s = 0;
    std::string metrics;
};

// One satellite's samples about its edges during one block, with the symbol sign taken out.
struct EdgeBlock {
    SatelliteId id;
    double cn0_hz = 0, doppler_hz = 0;
    double prompt = 0;  // in-phase
    int64_t samples = 0;
    // Over the flat parts of chips, with the symbol sign left in.
    std::array<std::complex<double>, kFlatGroups> flat_sums{};
    std::array<double, kFlatGroups> flat_samples{};
    // How far the replica may be off through noise, and the widest gap between its edges' phases.
    double jitter_chips = 0, unsampled_chips = 0;
    int64_t lock = 0;                    // changes whenever the carrier is locked anew
    bool is_inverted = false;            // since then, to agree with the secondary code
    bool is_turned = false;              // by Polarity, to agree with an earlier lock
    int transmitter = 0;                 // the lowest PRN in track that comes from the same antenna
    std::vector<float> sums;             // [depth][class][phase][column]
    std::vector<float> counts;           // [depth][class][phase]
    std::vector<float> quadrature_sums;  // [phase][column], of all edges, falling ones negated
    // [depth][distance - 1][same direction, opposite]: the chance that an edge of at least that
    // depth has another so many parts later.
    std::vector<float> neighbours;
};

// Where a satellite's replica stands at the end of a block, and what was sent during it. Counts go
// on for as long as `lock` stays the same.
struct SatelliteState {
    SatelliteId id;
    int64_t lock = 0;
    int64_t gap_at = 0;  // the sample at which the carrier may last have slipped, as over a gap
    double period_s = 0;
    double code_delay_s = 0;    // the time less the count of code periods, in seconds
    double carrier_cycles = 0;  // without the IF. They grow with a positive Doppler
    double doppler_hz = 0, cn0_hz = 0;
    double amplitude = 0;  // of the tracked component, in samples of unit power
    int polarity = 0;      // of that carrier, if a secondary code shows it: 1 or -1
    int64_t first_period = 0;
    std::vector<float> symbols;  // the data component's amplitude in each period from that one
};

// From the tracker, once a block.
struct Tick {
    int64_t index = 0;
    double end_s = 0;
    std::vector<float> noise_autocorrelation;  // of the in-phase part, by lag in samples
    double bandwidth_hz = 0;
    Notches notches;
    std::vector<EdgeBlock> blocks;
    std::vector<SatelliteState> states = {};
};

// From the accumulator, before each epoch and at least once a second.
struct States {
    double end_s = 0;
    std::vector<SatelliteState> satellites;
    std::string decoded = {};  // by the navigation stage
};

constexpr int kTurningBins = 3;

// Normalised as CDOs are. Empty if the samples fell on too few places in a chip.
struct Profile {
    std::vector<double> in_phase, quadrature;
    std::vector<double> covariance;  // of the noise in either
    // Of short stretches, in quadrature and over kTurningBins from each bin, free of noise's share.
    std::vector<double> mean_squares;
};

// Normalised CDOs (Eq. 4) as [class][bin], falling edges negated.
struct SatelliteCdos {
    SatelliteId id;
    double cn0_dbhz = 0, doppler_hz = 0, duration_s = 0;
    std::vector<double> values;
    std::vector<double> samples;     // Eq. 3's counts
    std::vector<double> covariance;  // of the noise
    std::vector<double> bias;        // by bin: error of uneven sampling, which may not average out
    // Relative to the signal. Its in-phase part has been taken out of the values.
    std::complex<double> residual_carrier;
    double residual_carrier_sigma = 0;
    int transmitter = 0;
    double fault_share = 1;  // that the notches leave
    int relocks = 0;         // of the carrier, each with an unknown sign
    // 1 if the symbols' signs go by the state's carrier, -1 if by its opposite, and 0 if by both.
    // The detector makes it the same against the signs that were sent.
    int polarity = 0;
    Profile profile = {};
};

// From the accumulator, once an integration.
struct CdoEpoch {
    double end_s = 0, bandwidth_hz = 0;
    std::vector<SatelliteCdos> satellites;
};

// Metrics and their uncertainty. A metric without samples has variance kUnknownVariance.
struct Estimate {
    std::vector<double> values, covariance;
};
constexpr double kUnknownVariance = 1e6;

// Three ways to sort edges into rising and falling: by the code, as transmitted, and not at all.
// A digital fault shows in the first or the second. The third serves as a reference for others.
enum View { kCodeView, kSentView, kPooledView, kViews };

struct Window {
    std::vector<Estimate> views;
    double averaged_s = 0;  // the plain average that would remove as much white noise
    std::vector<double> bias;
    double epoch_s = 0, held_s = 0;
    double memory_s = 0;  // the most that it holds, or its time constant
    bool is_exponential = false;
    double absent_s = 0, since_absence_s = 0;  // what it has lately missed, and how long ago

    // The factor on sigma, if averaging can divide a second's by no more than this.
    double noise_gain(double smoothing_improvement) const;
    // The least share of it that a fault fills, if it begins now and must be seen within this time.
    double fill(double within_s) const;
};
enum WindowKind { kLatest, kFast, kSmoothed, kWindows };

// One epoch's part of an average. Each value has its own weight, as Averager takes them.
struct EpochPart {
    std::vector<double> weights, bias;
    std::vector<Estimate> views;
};

struct SatelliteMetrics {
    SatelliteCdos cdos;  // covariances dropped
    std::vector<double> rising, rising_sigma, falling;
    Window windows[kWindows];
    // Whatever the metrics. The detector averages these, and starts anew if the station changes.
    EpochPart profile;    // its views are the three parts of a Profile
    EpochPart asymmetry;  // half of rising less falling CDOs, by the code and as sent. Its bias is
                          // the latter's
};

// From the smoother, once an integration.
struct MetricEpoch {
    double end_s = 0, bandwidth_hz = 0;
    std::vector<SatelliteMetrics> satellites;
};

// From the tracker: a fault that shows in no chip shape.
struct TrackingFault {
    SatelliteId id;
    double t_s = 0;
    Reason reason = Reason::code_jump;
    double fot = 0;  // the evidence over its threshold
    double jump_m = NAN;
};

// From the tracker, when the operator has chosen other satellites.
struct Selection {
    double t_s = 0;
    std::vector<std::vector<int>> prns;  // by signal
};

// The last packet. The scheduler does not tell a block without a stream output of the end.
struct End {};

using Packet =
    std::variant<Setup, Record, TrackingFault, Tick, States, CdoEpoch, MetricEpoch, Selection, End>;
using Packets = std::vector<Packet>;
using Bytes = std::vector<uint8_t>;

void encode(const Packet& packet, Bytes& out);

// Takes a stream in pieces of any size. Only a packet that a piece cuts off is copied.
class PacketReader {
public:
    // Calls `use` with each whole packet in turn.
    void read(const uint8_t* bytes, size_t count, const std::function<void(Packet)>& use);

private:
    Bytes begun_;
};

}  // namespace cdosqm
