#include "core/acquire/slip.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <set>

#include "core/acquire/pieces.h"
#include "core/acquire/refine.h"

namespace cdosqm {
namespace {

// A wrong IF of 50 kHz. A carrier further out may slip by twice its Doppler, if it is mirrored.
constexpr double kLargestSlipHz = 70e3;
// The table of power by delay and time. It reaches past the largest slip by a peak's width.
constexpr double kGridParts = 1.0 / 3, kMarginParts = 2, kTableSliceS = 1e-3;
// One row in so many is under the noise level; the signal raises the others.
constexpr int kNoiseOneIn = 4;
constexpr double kHalfSpacingParts = 0.3;  // wide enough to pull in from the table's grid
constexpr double kBocNullParts = 2.0 / 3;  // where the correlation first reaches zero
// The discriminator's gain depends on the bandwidth, so its zero is approached in steps.
constexpr int kDiscriminatorSteps = 3;
constexpr double kLeastPowerShare = 0.2;    // of the peak's, at early and late; less is a gap
constexpr double kLeastErrorChips = 0.005;  // of a point, however strong the signal
constexpr double kSquaringLossSnr = 1.5;  // at which squaring doubles the discriminator's variance
constexpr size_t kFewestLooks = 4;        // for a line and its scatter
// Steps are limited in number, and each must gain this much, or they would fit any slope.
constexpr size_t kLooksPerStep = 5;
constexpr double kStepChiSquare = 12;
constexpr size_t kCarrierLagPieces = 4;  // 0.5 ms, which is unambiguous within 1 kHz
// Samples fall on few places in a chip if up to so many chips hold a whole number of them.
constexpr int kMostRepeatChips = 4;
constexpr double kWholeWithinSamples = 1e-3;

struct Point {
    double t_s, late_parts;
};

struct Line {
    double mean_t_s = 0, mean_parts = 0;
    double spread = 0, trend = 0, squares = 0;  // sums of products about the means

    Line(std::vector<Point>::const_iterator first, std::vector<Point>::const_iterator last) {
        for (auto point = first; point != last; ++point) {
            mean_t_s += point->t_s / (last - first);
            mean_parts += point->late_parts / (last - first);
        }
        for (auto point = first; point != last; ++point) {
            const double t_s = point->t_s - mean_t_s, parts = point->late_parts - mean_parts;
            spread += t_s * t_s, trend += t_s * parts, squares += parts * parts;
        }
    }
};

// The power of each slice, per sample.
std::vector<double> slice_powers(const std::vector<Piece>& pieces) {
    std::vector<double> powers;
    std::complex<double> sum;
    double samples = 0;
    for (size_t k = 0; k < pieces.size(); ++k) {
        sum += pieces[k].sum, samples += pieces[k].samples;
        if (k + 1 < pieces.size() && pieces[k + 1].slice == pieces[k].slice) continue;
        powers.push_back(std::norm(std::exchange(sum, 0)) / std::exchange(samples, 0));
    }
    return powers;
}

// Along a straight line from one row at the start to another at the end.
double sum_along(const Eigen::MatrixXd& table, int first, int last) {
    const int times = table.cols();
    double sum = 0;
    for (int time = 0; time < times; ++time) {
        const double row = first + (last - first) * (time + 0.5) / times;
        const int below = std::min<int>(row, table.rows() - 2);
        sum += table(below, time) + (row - below) * (table(below + 1, time) - table(below, time));
    }
    return sum;
}

// Delays are in parts, behind a replica that starts at the peak and follows its carrier.
class Follower {
public:
    Follower(const TrackerConfig& config, const Job& job, const Snapshot& snapshot)
        : config_(config),
          signal_(config.signals[job.id.signal]),
          id_(job.id),
          replica_(signal_, *job.code, 1),
          origin_(snapshot.first),
          start_samples_(job.fix ? job.fix->period_start_samples : job.peak->period_start_samples),
          doppler_hz_(job.fix ? job.fix->doppler_hz : job.peak->doppler_hz),
          part_samples_(signal_.samples_per_part(config.rate_hz, doppler_hz_)),
          hz_per_part_s_(-signal_.carrier_hz / (signal_.chip_rate_hz * signal_.parts_per_chip)) {
        find_line(snapshot);
    }

    Peak peak() const {
        const double start = start_samples_ + late_parts(0) * part_samples_;
        const double period = signal_.parts() * part_samples_;
        return {start - std::floor(start / period) * period, doppler_hz_, 0,
                parts_s_ * hz_per_part_s_};
    }
    void look(const Snapshot& snapshot);
    std::optional<Slip> result(double look_s) const;

private:
    double late_parts(double t_s) const {
        return anchor_.late_parts + parts_s_ * (t_s - anchor_.t_s);
    }
    Alignment alignment(const Snapshot& snapshot, double late_parts, double parts_s) const;
    std::vector<std::vector<Piece>> correlate(const Snapshot& snapshot,
                                              const std::vector<Alignment>& alignments) const {
        return correlate_pieces(config_, signal_, replica_, snapshot, alignments);
    }
    Eigen::MatrixXd power_table(const Snapshot& snapshot, int reach, int times) const;
    void find_line(const Snapshot& snapshot);
    double sampling_step_parts() const;
    double slope_with_steps(double variance) const;

    const TrackerConfig& config_;
    const SignalConfig& signal_;
    SatelliteId id_;
    Replica replica_;
    int64_t origin_;
    double start_samples_, doppler_hz_, part_samples_, hz_per_part_s_;
    Point anchor_{};
    double parts_s_ = 0, noise_ = 0, power_ = 0;
    std::vector<Point> points_;
    std::complex<double> turn_;  // of the carrier in kCarrierLagPieces
};

// `late_parts` is at the snapshot's first sample.
Alignment Follower::alignment(const Snapshot& snapshot, double late_parts, double parts_s) const {
    const double period = signal_.parts() * part_samples_;
    double start = start_samples_ - (snapshot.first - origin_) + late_parts * part_samples_;
    start -= std::ceil(start / period) * period;
    const double stretch = 1 + parts_s * part_samples_ / config_.rate_hz;
    return {start * stretch, part_samples_ * stretch, 0, doppler_hz_ / config_.rate_hz};
}

// [delay, time], for so many steps of the grid to each side.
Eigen::MatrixXd Follower::power_table(const Snapshot& snapshot, int reach, int times) const {
    Eigen::MatrixXd table(2 * reach + 1, times);
    std::vector<Alignment> grid;
    for (int step = -reach; step <= reach; ++step)
        grid.push_back(alignment(snapshot, step * kGridParts, 0));
    const auto rows = correlate(snapshot, grid);
    for (int row = 0; row < table.rows(); ++row) {
        const auto powers = slice_powers(rows[row]);
        for (int time = 0; time < times; ++time)
            table(row, time) = powers[time * powers.size() / times];
    }
    return table;
}

// The straight line through the table of power by delay and time that gathers the most.
void Follower::find_line(const Snapshot& snapshot) {
    const double duration_s = snapshot.count / config_.rate_hz;
    const double largest_hz = std::max(kLargestSlipHz, 2 * std::abs(doppler_hz_));
    const int widest = std::ceil(largest_hz / -hz_per_part_s_ * duration_s / kGridParts);
    const int reach = widest + std::ceil(kMarginParts / kGridParts);
    const int times = std::max(std::ceil(duration_s / kTableSliceS), 1.0);
    const Eigen::MatrixXd table = power_table(snapshot, reach, times);
    Eigen::VectorXd means = table.rowwise().mean();
    std::sort(means.begin(), means.end());
    noise_ = means[means.size() / kNoiseOneIn];
    double highest = -1;
    for (int first = 0; first < table.rows(); ++first) {
        for (int last = std::max(first - widest, 0); last <= std::min(first + widest, 2 * reach);
             ++last) {
            const double sum = sum_along(table, first, last);
            if (sum <= highest) continue;
            highest = sum;
            anchor_ = {0, (first - reach) * kGridParts};
            parts_s_ = (last - first) * kGridParts / duration_s;
        }
    }
    power_ = highest / times - noise_;
}

void Follower::look(const Snapshot& snapshot) {
    const double first_s = (snapshot.first - origin_) / config_.rate_hz;
    const double half_s = snapshot.count / (2 * config_.rate_hz);
    const double null_parts = signal_.is_boc() ? kBocNullParts : 1;
    double late = late_parts(first_s);
    std::complex<double> turn;
    for (int step = 0; step < kDiscriminatorSteps; ++step) {
        double sides[2];
        const auto both =
            correlate(snapshot, {alignment(snapshot, late - kHalfSpacingParts, parts_s_),
                                 alignment(snapshot, late + kHalfSpacingParts, parts_s_)});
        for (const int side : {0, 1}) {
            const auto& pieces = both[side];
            const auto powers = slice_powers(pieces);
            sides[side] =
                Eigen::Map<const Eigen::VectorXd>(powers.data(), powers.size()).mean() - noise_;
            for (size_t k = kCarrierLagPieces; k < pieces.size(); ++k) {
                const Piece& before = pieces[k - kCarrierLagPieces];
                if (before.period == pieces[k].period)
                    turn += pieces[k].sum * std::conj(before.sum);
            }
        }
        if (!(sides[0] + sides[1] > 2 * std::max(kLeastPowerShare * power_, noise_))) return;
        for (double& side : sides) side = std::sqrt(std::max(side, 0.0));
        late += (null_parts - kHalfSpacingParts) * (sides[1] - sides[0]) / (sides[1] + sides[0]);
    }
    turn_ += turn;
    points_.push_back({first_s + half_s, late + parts_s_ * half_s});
    const Line line(points_.begin(), points_.end());
    anchor_ = {line.mean_t_s, line.mean_parts};
    if (points_.size() >= kFewestLooks) parts_s_ = line.trend / line.spread;
}

// The slope of parallel lines, split at the step that fits best and at any others that stand out.
double Follower::slope_with_steps(double variance) const {
    const auto fit = [&](const std::set<size_t>& ends) {
        double trend = 0, spread = 0, squares = 0;
        size_t first = 0;
        for (const size_t end : ends) {
            const Line line(points_.begin() + std::exchange(first, end), points_.begin() + end);
            trend += line.trend, spread += line.spread, squares += line.squares;
        }
        return std::pair(squares - trend * trend / spread, trend / spread);
    };
    // A staircase fits a slope about as well as it fits its first step. So steps are added to the
    // limit, and their number is chosen afterwards.
    std::set<size_t> ends{points_.size()};
    double least_cost = INFINITY, slope = 0;
    while (ends.size() <= std::max<size_t>(points_.size() / kLooksPerStep, 1)) {
        std::pair<double, double> best(INFINITY, 0);
        std::set<size_t> best_ends;
        for (size_t end = 1; end < points_.size(); ++end) {
            std::set<size_t> more = ends;
            if (more.insert(end).second && fit(more) < best) best = fit(more), best_ends = more;
        }
        if (best_ends.empty()) break;
        ends = best_ends;
        const double cost = best.first / variance + kStepChiSquare * ends.size();
        if (cost < least_cost) least_cost = cost, slope = best.second;
    }
    return slope;
}

// Where samples fall on few places in a chip, an unfiltered code moves in steps. Elsewhere it is 0.
double Follower::sampling_step_parts() const {
    for (int chips = 1; chips <= kMostRepeatChips; ++chips) {
        const double samples = chips * config_.rate_hz / signal_.chip_rate_hz;
        if (std::abs(std::remainder(samples, 1)) <= kWholeWithinSamples)
            return 1 / (chips * part_samples_);
    }
    return 0;
}

std::optional<Slip> Follower::result(double look_s) const {
    if (points_.size() < kFewestLooks) return {};
    const Line line(points_.begin(), points_.end());
    const double snr = power_ / noise_;
    const double expected =
        kHalfSpacingParts * (1 + kSquaringLossSnr / snr) / (2 * snr * look_s / kTableSliceS) +
        std::pow(kLeastErrorChips * signal_.parts_per_chip, 2);
    const double seen = (line.squares - line.trend * parts_s_) / (points_.size() - 2);
    const double span_s = points_.back().t_s - points_[0].t_s;
    const double sigma_parts_s = std::hypot(std::sqrt(std::max(expected, seen) / line.spread),
                                            sampling_step_parts() / 2 / span_s);
    const double offset_hz = std::arg(turn_) / (2 * M_PI * kCarrierLagPieces * Piece::kDurationS);
    return Slip{id_,
                doppler_hz_ + offset_hz,
                parts_s_ * hz_per_part_s_ - offset_hz,
                -sigma_parts_s * hz_per_part_s_,
                slope_with_steps(expected) * hz_per_part_s_ - offset_hz,
                peak().period_start_samples,
                points_.front().t_s,
                points_.back().t_s};
}

}  // namespace

std::vector<Slip> measure_slips(const TrackerConfig& config, const Baseband& baseband,
                                const SampleQueue& queue, const Snapshot& snapshot, int64_t end,
                                const std::vector<Job>& jobs, double look_s) {
    std::vector<Follower> followers;
    for (const Job& job : jobs) {
        Follower follower(config, job, snapshot);
        const SignalConfig& signal = config.signals[job.id.signal];
        // A cross-correlation's code follows the true carrier, not the line it is found on.
        if (job.fix ||
            refine(config, signal, Replica(signal, *job.code, 1), snapshot, follower.peak())) {
            followers.push_back(std::move(follower));
        }
    }
    const int64_t length = std::llround(look_s * config.rate_hz);
    Snapshot look;
    for (int64_t first = snapshot.first; first + length <= end && !followers.empty();
         first += length) {
        look.take(config, baseband, queue, first, look_s);
        for (Follower& follower : followers) follower.look(look);
    }
    std::vector<Slip> slips;
    for (const Follower& follower : followers) {
        if (const auto slip = follower.result(look_s)) slips.push_back(*slip);
    }
    return slips;
}

}  // namespace cdosqm
