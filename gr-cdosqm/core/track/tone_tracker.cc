#include "core/track/tone_tracker.h"

#include <algorithm>
#include <cmath>

namespace cdosqm {
namespace {

// A longer survey finds weaker tones. The shortest still resolves a code's lines, 1 kHz apart.
constexpr double kSurveyS = 0.025, kShortestSurveyS = 0.003;
// These bound the cost of the transforms. A probe is made in every block.
constexpr int kLongestSurveySamples = 1 << 20, kLongestProbeSamples = 4096;
constexpr double kLongestProbeS = 0.6e-3;
constexpr double kSurveyIntervalS = 4;  // trades cost against the delay in finding a weak tone
constexpr double kSecondLookS = 0.1;    // after a survey has missed a known tone
// Interference that hops or sweeps gets no more surveys than this.
constexpr double kBurstSurveys = 6, kSurveysPerS = 2;

// A probe's bin is compared with its own past: alone, and averaged over kRecentProbes.
// Noise passes the first in one bin of 4e9.
constexpr float kSuddenRatio = 22, kRecentRatio = 2.3f;
// Limits over the usual level, so that neither a pulse nor a new tone is learned as usual.
constexpr float kLargestLearnedRatio = 8, kFastestRiseRatio = 1.3f;
constexpr float kLeastPower = 1e-12f;  // lets an empty bin rise in spite of those limits
// The two averages' memories, and the least past that a probe is compared with.
constexpr int kRecentProbes = 32, kUsualProbes = 512, kFewestProbes = 2;

// A tone's frequency follows the fitted slopes only if it stands this far out of a chunk's noise.
constexpr double kFollowedSnr = 30;
constexpr double kLeastRiseRatio = 4;  // in power, for a tone to be reported again
constexpr double kDcHz = 100;          // a nearer tone is the receiver's DC, and is not reported
constexpr size_t kMostNotches = 16;    // each costs two passes over the samples

// A satellite's own line is spread by its symbols, and is no stronger than these shares of it. One
// on the carrier gets less, since it has no partner to vouch for it.
constexpr double kLineToleranceHz = 60;
constexpr double kStrongestCarrierShare = 0.3, kStrongestLineShare = 10;
constexpr double kLeastPairShare = 0.25;     // of a line's power, in its partner across the carrier
constexpr int kOwnSkirtBins = 2;             // in which a line's own skirt could pass for a partner
constexpr double kSideBandSymbolRates = 10;  // how far a spared line's side bands are spared too
constexpr double kRuledOutTolerances = 2;    // a margin, since a satellite is ruled out for good

int power_of_two_within(double samples) {
    return 1 << static_cast<int>(std::log2(std::max(samples, 1.0)));
}

int survey_samples(double rate_hz) {
    return std::min(power_of_two_within(kSurveyS * rate_hz), kLongestSurveySamples);
}

bool are_one(const Tone& a, const Tone& b) {
    return std::abs(a.frequency_hz - b.frequency_hz) < kSameToneHz;
}

}  // namespace

int64_t ToneTracker::probe(const SampleQueue& queue, int64_t start, int64_t end) {
    if (std::exchange(probed_, start) != start) {
        surveys_owed_ = std::max(surveys_owed_ - kSurveysPerS * config_.block_s, 0.0);
        if (sees_new_line(queue, end) && surveys_owed_ < kBurstSurveys) {
            survey_from_ = probe_.first;
        } else if (start >= next_survey_s_ * config_.rate_hz) {
            survey_from_ = start;
        }
    }
    return survey_from_ ? *survey_from_ + survey_samples(config_.rate_hz) : 0;
}

bool ToneTracker::sees_new_line(const SampleQueue& queue, int64_t end) {
    const int count =
        std::min(power_of_two_within(kLongestProbeS * config_.rate_hz), kLongestProbeSamples);
    baseband_.prepare(queue, end - count, count, 0, 0, probe_);
    if (probe_.scale == 0) return false;
    Spectrum samples(count);
    for (int n = 0; n < count; ++n) samples[n] = probe_.at(n);
    Eigen::ArrayXf powers = power_spectrum(std::move(samples));
    if (probes_ == 0) recent_ = usual_ = powers;
    // An average of few probes is itself noisy.
    const int past = std::max(probes_, kFewestProbes);
    const float sudden_ratio = past * std::expm1(kSuddenRatio / past);
    const bool is_sudden =
        probes_ >= kFewestProbes && (powers - sudden_ratio * usual_).maxCoeff() > 0;
    if (probes_ >= kRecentProbes) powers = powers.min(kLargestLearnedRatio * usual_ + kLeastPower);
    probes_ = std::min(probes_ + 1, kUsualProbes);
    recent_ += (powers - recent_) * (1.0f / std::min(probes_, kRecentProbes));
    // The usual level must not follow a weak tone before it has been noticed.
    usual_ += (recent_.min(kFastestRiseRatio * usual_ + kLeastPower) - usual_) * (1.0f / probes_);
    if (probes_ <= kRecentProbes) usual_ = recent_;
    return is_sudden || (recent_ - kRecentRatio * usual_).maxCoeff() > 0;
}

bool ToneTracker::survey_if_due(const SampleQueue& queue) {
    if (!survey_from_) return false;
    const int64_t first = *std::exchange(survey_from_, std::nullopt);
    const int count =
        std::min(survey_samples(config_.rate_hz), power_of_two_within(queue.end() - first));
    if (count < kShortestSurveyS * config_.rate_hz) return false;
    ++surveys_owed_;
    if (probes_ > 0)
        usual_ = usual_.max(recent_ / kFastestRiseRatio);  // so that it triggers no more
    spectrum_ = power_spectrum(baseband_.convert(queue, first, count));
    const std::vector<Tone> found =
        find_tones(spectrum_, config_.rate_hz, config_.chunk_s(), baseband_.notches_hz());

    std::vector<Tracked> next;
    for (const Tone& tone : found) next.push_back({tone});
    next_survey_s_ = first / config_.rate_hz + kSurveyIntervalS;
    for (Tracked& old : tracked_) {
        bool is_found = false;
        for (size_t k = 0; k < found.size(); ++k) {
            if (are_one(found[k], old.tone)) is_found = true, next[k].ruled_out = old.ruled_out;
        }
        // A tone that is missed may still be in the samples before the survey's, or be fading.
        if (is_found || !old.is_notched || std::exchange(old.missed, true)) continue;
        next.push_back(old);
        next_survey_s_ = first / config_.rate_hz + kSecondLookS;
    }
    tracked_ = std::move(next);
    spare({});
    return true;
}

// A satellite's waveform is real, so its lines come in pairs about its carrier.
bool ToneTracker::belongs_to(const Tracked& one, const LineOwner& owner) const {
    const double at_hz = offset_hz(one.tone),
                 tolerance_hz = owner.symbol_rate_hz + kLineToleranceHz;
    const auto harmonic = owner.lines.near(at_hz, tolerance_hz);
    const double share = one.tone.share * config_.rate_hz / owner.cn0_hz;
    if (!harmonic || one.ruled_out.count(owner.id) || share > kStrongestLineShare) return false;
    if (std::abs(at_hz - owner.lines.offset_hz(0)) < kLineToleranceHz &&
        share < kStrongestCarrierShare)
        return true;
    const double bin_hz = config_.rate_hz / spectrum_.size();
    const int64_t own = std::llround((config_.if_hz + at_hz) / bin_hz);
    const int64_t partner =
        std::llround((config_.if_hz + owner.lines.offset_hz(-*harmonic)) / bin_hz);
    const int reach = std::ceil(tolerance_hz / bin_hz);
    for (int64_t bin = partner - reach; bin <= partner + reach; ++bin) {
        if (std::abs(bin - own) <= kOwnSkirtBins) continue;
        if (spectrum_[bin & (spectrum_.size() - 1)] > kLeastPairShare * one.tone.power) return true;
    }
    return false;
}

void ToneTracker::spare(const std::vector<LineOwner>& owners) {
    std::stable_sort(tracked_.begin(), tracked_.end(), [](const Tracked& a, const Tracked& b) {
        return a.tone.power > b.tone.power;
    });
    notches_ = 0;
    std::vector<std::pair<double, double>> spared_hz;  // lines, and how far their side bands reach
    for (Tracked& one : tracked_) {
        const double at_hz = offset_hz(one.tone);
        bool is_spared = std::any_of(spared_hz.begin(), spared_hz.end(), [&](const auto& line) {
            return std::abs(at_hz - line.first) < line.second;
        });
        for (auto owner = owners.begin(); owner != owners.end() && !is_spared; ++owner) {
            if (!owner->lines.near(
                    at_hz, kRuledOutTolerances * (owner->symbol_rate_hz + kLineToleranceHz)))
                one.ruled_out.insert(owner->id);
            is_spared = belongs_to(one, *owner);
            if (is_spared)
                spared_hz.emplace_back(at_hz,
                                       kSameToneHz + kSideBandSymbolRates * owner->symbol_rate_hz);
        }
        one.is_notched = !is_spared && notches_ < kMostNotches;
        notches_ += one.is_notched;
    }
    std::stable_partition(tracked_.begin(), tracked_.end(),
                          [](const Tracked& one) { return one.is_notched; });
    has_changed_ = true;
    set_notches();
}

void ToneTracker::add(const Chunk& chunk) {
    const double scale = static_cast<double>(chunk.scale) * chunk.scale;
    for (size_t k = 0; k < chunk.tones.size(); ++k) {
        const Sinusoid& fit = chunk.tones[k];
        tracked_[k].turn += scale * (fit.slope * std::conj(fit.level)).imag();
        tracked_[k].weight += scale * std::norm(fit.level) - kFollowedSnr / chunk.count;
    }
}

void ToneTracker::finish_block(double t_s, Packets& out) {
    for (Tracked& one : tracked_) {
        const double turn = std::exchange(one.turn, 0), weight = std::exchange(one.weight, 0);
        const auto is_beside = [&](const Tracked& other) {
            return &other != &one && are_one(other.tone, one.tone);
        };
        // Close tones share their fits, whose slopes then mean nothing.
        if (!(weight > 0) || std::any_of(tracked_.begin(), tracked_.end(), is_beside)) continue;
        const double noise_weight = 2 * kFollowedSnr * config_.block_s /
                                    (config_.chunk_s() * config_.chunk_s() * config_.rate_hz);
        one.tone.frequency_hz += turn / (weight + noise_weight) * config_.rate_hz / (2 * M_PI);
    }
    set_notches();
    if (std::exchange(has_changed_, false)) report(t_s, out);
}

void ToneTracker::set_notches() {
    std::vector<double> notches_hz;
    for (size_t k = 0; k < notches_; ++k) notches_hz.push_back(tracked_[k].tone.frequency_hz);
    baseband_.set_notches_hz(std::move(notches_hz));
}

void ToneTracker::mirror() {
    for (Tracked& one : tracked_) one.tone.frequency_hz *= -1;
    for (Tone& tone : reported_) tone.frequency_hz *= -1;
    probes_ = 0;
    if (spectrum_.size()) spectrum_.tail(spectrum_.size() - 1).reverseInPlace();
    set_notches();
}

// Real samples show each tone twice.
bool ToneTracker::is_image(const Tone& tone) const {
    return is_real(config_.sample_type) &&
           tone.frequency_hz * std::remainder(config_.if_hz, config_.rate_hz) < 0;
}

double ToneTracker::offset_hz(const Tone& tone) const {
    return std::remainder((is_image(tone) ? -1 : 1) * tone.frequency_hz - config_.if_hz,
                          config_.rate_hz);
}

std::vector<double> ToneTracker::offsets_hz() const {
    std::vector<double> offsets;
    for (size_t k = 0; k < notches_; ++k) {
        if (!is_image(tracked_[k].tone)) offsets.push_back(offset_hz(tracked_[k].tone));
    }
    return offsets;
}

void ToneTracker::report(double t_s, Packets& out) {
    std::vector<Tone> now;
    const auto find = [](const std::vector<Tone>& tones, const Tone& tone) {
        return std::find_if(tones.begin(), tones.end(),
                            [&](const Tone& other) { return are_one(tone, other); });
    };
    for (const Tracked& one : tracked_) {
        const Tone& tone = one.tone;
        if (!one.is_notched || is_image(tone) || std::abs(tone.frequency_hz) < kDcHz ||
            find(now, tone) != now.end())
            continue;
        const auto before = find(reported_, tone);
        if (before != reported_.end() && tone.share < kLeastRiseRatio * before->share) {
            now.push_back({tone.frequency_hz, before->power, before->share});
            continue;
        }
        now.push_back(tone);
        const double share = tone.share * (is_real(config_.sample_type) ? 2 : 1);
        out.push_back(station_event("tone", t_s, "a tone is being taken out of the samples")
                          .set("offset_hz", std::round(offset_hz(tone)))
                          .set("power_db", std::round(100 * std::log10(share)) / 10));
    }
    for (const Tone& tone : reported_) {
        if (find(now, tone) != now.end()) continue;
        out.push_back(station_event("tone_ended", t_s, "a tone has gone")
                          .set("offset_hz", std::round(offset_hz(tone))));
    }
    reported_ = std::move(now);
}

}  // namespace cdosqm
