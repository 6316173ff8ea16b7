"""Settings under which the tracker holds the satellites of a recording."""

import math
from dataclasses import dataclass, replace

from ..._base.errors import InputError
from ..._model.signals import Signal, find_signal
from ..._sources.recordings import Band, choose_band
from ..._sources.recordings.bands import ASSUMED_SIGNAL
from .candidates import Candidates
from .comparison import best_reading
from .diagnosis import text_mode_damage
from .flags import Flags
from .head import Head
from .layouts import Layout
from .periodicity import CLOCK_ERROR, HIGHEST_RATE_HZ
from .sighting import PERIOD_S, Sighting, searchable_signals, sight
from .trial import Trial, try_settings
from .tuning import tuning_of

_MOST_SIGHTINGS = 3  # that come to nothing, before the search is given up
_TRIALS = 3  # the tracker may correct the sign of Q, and then the IF
_SIGHTED_REACH_HZ = 2e3  # about a carrier that has been measured
_ROUGH_IF_HZ = 1e3  # a smaller error moves a code by under a chip in a second
_UNSEEN_GAPS = 1  # the search overlooks a loss of less than a chip, or one at either end


@dataclass(frozen=True)
class Proposal:
    layout: Layout
    format: str  # its name, whoever gave it
    rate_hz: float
    if_hz: float
    conjugate: bool
    sign_is_known: bool
    if_error_hz: float  # by which it may be off
    signal: Signal  # the one that was found
    signals: tuple[str, ...] | None  # that must be named, since they would not be assumed
    skip_s: float
    prns: tuple[int, ...] = ()  # that the tracker held
    tried_s: float = 0.0
    gaps: int = 0

    @property
    def evidence(self) -> str:
        listed = ", ".join(map(str, self.prns))
        gaps = f", across {self.gaps} loss{'es' * (self.gaps > 1)} of samples" * bool(self.gaps)
        return f"the tracker held {self.signal.name} {listed} for {self.tried_s:.2g} s{gaps}"

    @property
    def doubts(self) -> list[str]:
        """What the samples leave open."""
        doubts = ["the sign of Q"] * (not self.sign_is_known)
        if self.if_error_hz > _ROUGH_IF_HZ:
            doubts.append(f"the IF to better than {math.ceil(self.if_error_hz / 1e3)} kHz")
        return [
            f"cannot tell {doubt} from so short a file or so few satellites; "
            "the monitor corrects an error once it shows"
            for doubt in doubts
        ]


@dataclass(frozen=True)
class Failure:
    reason: str  # with what to do about it
    is_specific: bool = False  # it comes from satellites or damage that were seen


def propose(head: Head, flags: Flags) -> Proposal | Failure:
    if damage := text_mode_damage(head.stated):
        return Failure(damage, is_specific=True)
    places_hz = {}
    for signal in _possible_signals(head, flags):
        given_hz = stated_if_hz(head, flags, signal)
        places_hz[signal] = [] if given_hz is None else list(dict.fromkeys([given_hz, -given_hz]))
    known = ", ".join(signal.name for signal in searchable_signals())
    if not places_hz:
        return Failure(f"settings are found only from {known}, which this band lacks")
    candidates, failures = Candidates(head, places_hz), []
    for layout, sighting in candidates:
        outcome = _conclude(head, flags, candidates, layout, sighting)
        if isinstance(outcome, Proposal):
            return outcome
        failures.append(outcome)
        if len(failures) == _MOST_SIGHTINGS:
            break
    if failures:
        return Failure(failures[0], is_specific=True)
    if candidates.repeats:
        return Failure(
            f"something in the samples repeats, but it is no strong satellite of {known}: "
            "give the flags that you know"
        )
    return Failure(
        "no layout, rate and IF showed satellites: give the flags that you know, "
        "and check the antenna's power"
    )


def _possible_signals(head: Head, flags: Flags) -> list[Signal]:
    """The signals on the named ones' carriers, or else within reach of a stated centre."""
    signals = searchable_signals()
    if flags.signals:
        carriers_hz = {find_signal(name).carrier_hz for name in flags.signals}
        return [signal for signal in signals if signal.carrier_hz in carriers_hz]
    centre_hz = flags.centre_hz or head.stated.centre_hz
    near = [s for s in signals if centre_hz and abs(s.carrier_hz - centre_hz) < HIGHEST_RATE_HZ / 2]
    return near or signals  # a converter before the radio makes its centre meaningless


def stated_if_hz(head: Head, flags: Flags, signal: Signal) -> float | None:
    centre_hz = flags.centre_hz or head.stated.centre_hz
    return signal.carrier_hz - centre_hz if flags.if_hz is None and centre_hz else flags.if_hz


def _conclude(
    head: Head, flags: Flags, candidates: Candidates, seen_in: Layout, sighting: Sighting
) -> Proposal | str:
    """A proposal, or else why the sighting came to nothing."""
    signal = sighting.signal
    reading = best_reading(head, seen_in, sighting)
    unknown = (
        f"{signal.name} satellites show, but no format reads them cleanly, as when a file has "
        "several bands or frames: describe it in ION metadata"
    )
    if not reading:
        return unknown
    if head.rate_hz and abs(reading.rate_hz / head.rate_hz - 1) > CLOCK_ERROR:
        return (
            f"the samples look like {reading.layout.format} at {reading.rate_hz / 1e6:.4g} MS/s, "
            f"not {head.rate_hz / 1e6:g}: leave out --rate, or correct the metadata"
        )
    moved_hz = abs(reading.frequency_hz - sighting.satellites[0].frequency_hz)
    if reading.layout != seen_in or moved_hz > _SIGHTED_REACH_HZ:
        samples = candidates.samples(reading.layout, reading.rate_hz, signal)
        place_hz = [reading.frequency_hz]
        again = sight(samples, reading.rate_hz, signal, place_hz, _SIGHTED_REACH_HZ)
        if not again:
            return unknown
        sighting = again
    tuning = tuning_of(sighting, head.rate_hz, candidates.places_hz[signal])
    stream = head.stream(reading.layout, tuning.rate_hz)
    lead_s = head.lead_bytes / head.sample_bytes(reading.layout) / tuning.rate_hz
    if_hz = (-tuning.carrier_hz if tuning.is_mirrored else tuning.carrier_hz) + 0.0
    proposal = Proposal(
        layout=reading.layout,
        format=stream.format_name,
        rate_hz=tuning.rate_hz,
        if_hz=if_hz,
        conjugate=tuning.is_mirrored and stream.format.is_complex,
        sign_is_known=tuning.sign_is_known,
        if_error_hz=tuning.if_error_hz,
        signal=signal,
        signals=_named_signals(signal, tuning.rate_hz, if_hz, stream.format.is_complex),
        skip_s=max(flags.skip_s, math.ceil(lead_s / PERIOD_S) * PERIOD_S),
        prns=tuple(sorted(satellite.prn for satellite in sighting.satellites)),
        tried_s=sighting.looked_samples / sighting.rate_hz,
        gaps=sighting.breaks,
    )
    for _ in range(_TRIALS):
        trial = try_proposal(head, proposal)
        if trial and trial.correction and trial.correction != (proposal.if_hz, proposal.conjugate):
            if_hz, conjugate = trial.correction
            proposal = replace(proposal, if_hz=if_hz, conjugate=conjugate)
        elif trial and holds(trial, proposal):
            prns = tuple(satellite["prn"] for satellite in trial.held)
            return replace(proposal, prns=prns, gaps=trial.gaps)
        else:
            break
    return (
        f"{signal.name} satellites show in {proposal.format} at {tuning.rate_hz / 1e6:.7g} MS/s, "
        "but the tracker cannot hold them: look for frames, many lost samples or strong pulses"
    )


def try_proposal(head: Head, proposal: Proposal) -> Trial | None:
    """None if the tracker refuses the proposal."""
    stream = head.stream(proposal.layout, proposal.rate_hz).excerpt(proposal.skip_s)
    band = Band((proposal.signal.name,), proposal.if_hz, assumed=False)
    try:
        return try_settings(stream, band, proposal.conjugate, proposal.prns, proposal.tried_s)
    except InputError:
        return None


def holds(trial: Trial, proposal: Proposal) -> bool:
    """Whether the trial held most satellites, with no gaps but where codes were seen to jump."""
    return 2 * len(trial.held) >= len(proposal.prns) and trial.gaps <= proposal.gaps + _UNSEEN_GAPS


def _named_signals(
    found: Signal, rate_hz: float, if_hz: float, is_complex: bool
) -> tuple[str, ...] | None:
    """The signals to name. None if the monitor would assume them, and no main lobe is cut."""
    try:
        band = choose_band(rate_hz, is_complex=is_complex, centre_hz=found.carrier_hz, if_hz=if_hz)
    except InputError:
        return (found.name,)
    return None if found.carrier_hz == find_signal(ASSUMED_SIGNAL).carrier_hz else band.signals
