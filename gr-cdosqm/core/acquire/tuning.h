// Works out a wrong IF or a mirrored spectrum from the first satellites that a search finds.
#pragma once

#include <optional>

#include "core/acquire/slip.h"

namespace cdosqm {

// The two settings that say where the carrier is.
struct Tuning {
    double if_hz = 0;
    bool conjugate = false;

    bool operator==(const Tuning& other) const {
        return if_hz == other.if_hz && conjugate == other.conjugate;
    }
};

struct SlipFit {
    double offset_hz = 0, offset_with_step_hz = 0, sigma_hz = 0, misfit = 0;
    size_t agreeing = 0;
};

// Carrier = offset + sign x code, for all satellites but a few faulty ones. An offset adds at most
// `wrong_if_chi_square` to the misfit.
SlipFit fit_slips(const std::vector<Slip>& slips, int sign, double wrong_if_chi_square);

// What the satellites' slips have in common.
struct TuningError {
    bool mirrored = false;
    double offset_hz = 0;     // of the carriers in the samples as they are; zero unless significant
    double sigma_hz = 0;      // of what is left
    bool is_certain = false;  // that the spectrum is mirrored, or that it is not
};

// Empty unless most of the satellites agree.
std::optional<TuningError> fit_tuning(const std::vector<Slip>& slips, double least_offset_hz);

// The station event that tells the user which flags to give.
Record tuning_event(const Tuning& stated, const Tuning& found, double t_s);

class TuningCheck {
public:
    // Longer measures a slip better, and holds more samples.
    static constexpr double kLongestS = 0.4;

    bool is_open() const { return is_open_; }
    void reopen() { is_open_ = true, slips_.clear(); }
    double sigma_hz() const { return sigma_hz_; }

    // Looks at a finished batch of jobs, up to sample `end`. Gives a better tuning, if there is
    // one.
    std::optional<Tuning> examine(const TrackerConfig& config, const Baseband& baseband,
                                  const SampleQueue& queue, const Snapshot& snapshot, int64_t end,
                                  const std::vector<Job>& jobs);

private:
    bool is_open_ = true;
    std::vector<Slip> slips_;
    double sigma_hz_ = 0;
    int64_t corrected_at_ = 0;
    int corrections_ = 0;
};

}  // namespace cdosqm
