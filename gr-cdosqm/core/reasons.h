// Every reason that a record can give: its code for programs, and its words for people.
#pragma once

#include <optional>
#include <string>

#include "core/record.h"

namespace cdosqm {

// "{}" stands for a station's name.
#define CDOSQM_REASONS(X)                                                                       \
    /* Why a satellite was lost. */                                                             \
    X(faded, "signal faded")                                                                    \
    X(carrier_lock_lost, "carrier lock lost")                                                   \
    X(side_peak, "locked on a side peak")                                                       \
    X(not_found_after_gap, "not found after a gap")                                             \
    X(not_found_in_slice, "not found again at the start of a slice")                            \
    X(shed, "shed under overload")                                                              \
    X(deselected, "no longer among the chosen PRNs")                                            \
    X(no_station, "no station tests it")                                                        \
    /* Why the tracker holds it to be faulty. */                                                \
    X(code_jump, "its code jumped against its carrier")                                         \
    X(untrackable, "it is there, but too deformed to track")                                    \
    /* Why it was not tested. */                                                                \
    X(below_mask, "it is below the elevation mask")                                             \
    X(no_samples, "the signal is too weak, or no sample fell in its bins")                      \
    X(no_reference,                                                                             \
      "no reference: it needs two other satellites on this carrier, or a front-end model or "   \
      "calibration that fits")                                                                  \
    X(no_majority, "no reference: the satellites disagree, and there is no majority")           \
    X(one_against_one, "it disagrees with one other satellite, and either may be at fault")     \
    X(doubtful_majority,                                                                        \
      "it disagrees with the others, but their shape is less like a front end's than its own")  \
    X(majority_moved, "it disagrees with the others, but it is they that have changed")         \
    X(rose_after_change,                                                                        \
      "it rose after the station changed, and the others' averages have not caught up")         \
    X(filter_changed, "the receiver's filter has changed, and its average holds both shapes")   \
    X(unlike_payload,                                                                           \
      "its shape is unlike the others', as this kind of payload's may be by design: calibrate " \
      "the station")                                                                            \
    X(not_computable, "the test could not be computed")                                         \
    X(one_station_only, "only {} sees a fault, which may be its own")                           \
    X(deformed_peer, "the stations compare it with a satellite that is deformed")               \
    /* Why it is withdrawn, beside some of the others, and why no longer. */                    \
    X(suspect_shape, "its shape suggests a hazardous threat, though too faintly for an alert")  \
    X(vanished, "it vanished from a strong signal, as a blockage or a gross fault would do")    \
    X(ruled_out, "what was suspected has been ruled out")                                       \
    X(has_set, "it has set")                                                                    \
    /* Why it is not protected. */                                                              \
    X(unmonitored, "unmonitored")                                                               \
    X(in_alert, "it is in alert")                                                               \
    X(not_ruled_out, "its shape is too near a hazardous one to rule that out")                  \
    X(too_few_stations, "too few stations")                                                     \
    X(off_nominal, "the station has left its nominal shape")                                    \
    X(shape_changed, "the chip shapes of all satellites have changed")                          \
    X(narrower_than_assessed, "the measured bandwidth is less than the one assessed")           \
    X(too_few_peers, "too few other satellites to compare with")                                \
    X(unknown_path, "the edges are not shown to be as sharp as the assessed front end's")       \
    X(reference_not_credible, "the satellites' common shape may itself be a hazardous one")     \
    X(replica, "most satellites have a strong replica, as from a repeater or a spoofer")        \
    X(satellite_echo, "every station sees the same echo, so it is inside the satellite")        \
    X(echo_could_hide, "an echo could hide a hazardous threat")                                 \
    X(too_noisy, "too little C/N0, bandwidth or averaging")                                     \
    X(too_slow, "a new fault would not be caught within the time to alert")

#define CDOSQM_NAME(code, words) code,
enum class Reason { CDOSQM_REASONS(CDOSQM_NAME) };
#undef CDOSQM_NAME

struct ReasonText {
    Reason reason;
    const char *code, *words;
};

#define CDOSQM_TEXT(code, words) {Reason::code, #code, words},
constexpr ReasonText kReasons[] = {CDOSQM_REASONS(CDOSQM_TEXT)};
#undef CDOSQM_TEXT

constexpr const ReasonText& text_of(Reason reason) {
    return kReasons[static_cast<int>(reason)];
}

// Sets the field to the words, and `field`_code to the code.
inline Record& explain(Record& record, const std::string& field, Reason reason) {
    return record.set(field, text_of(reason).words).set(field + "_code", text_of(reason).code);
}

}  // namespace cdosqm
