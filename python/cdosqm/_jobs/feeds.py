"""Blocks of samples, and what the monitor must know of them."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._base.errors import InputError
from .._base.files import OptionalPath, optional_path
from .._base.values import Prns, listed_prns
from .._model.signals import find_signal
from .._monitor.calibration.model import load
from .._monitor.stages import checked_integration_s
from .._sources.radios import Radio
from .._sources.recordings import Recording
from .._sources.recordings.reading import first_samples
from .._sources.recordings.source import recording_source

_SHORT_INTEGRATIONS_S = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005)
_DIAGNOSED_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Feed:
    source: Any
    samples: int | None  # None if it is not known
    settings: dict[str, Any]  # for the monitor
    notes: Sequence[str]
    diagnose: Callable[[], str] = str  # after a run that found nothing: what is likely wrong
    is_pipe: bool = False
    radio: Radio | None = None  # of which the source is a channel
    reopen: bool = False  # that radio, if it stops


def feeds_of(recording: Recording, integration_s: float) -> list[Feed]:
    """A feed for each carrier."""
    integration_s = checked_integration_s(integration_s)
    return [_feed(carrier, integration_s) for carrier in recording.carriers]


def _feed(recording: Recording, integration_s: float) -> Feed:
    block, stream = recording_source(recording), recording._only.stream

    def diagnose() -> str:
        from .inspection import Flags
        from .inspection.diagnosis import diagnose

        name = "FILE" if stream.is_pipe else shlex.quote(str(recording.path))
        samples = block._first_samples
        if not (len(samples) or stream.is_pipe):  # workers have read it instead
            samples = first_samples(stream, _DIAGNOSED_SAMPLES)
        signals = recording.settings["signals"]
        flags = Flags(if_hz=recording.if_hz, conjugate=recording.conjugate, signals=signals)
        return diagnose(name, stream, samples, flags)

    notes = list(recording.notes)
    if (duration_s := recording.duration_s) is not None and duration_s < integration_s:
        fitting = [time_s for time_s in _SHORT_INTEGRATIONS_S if 2 * time_s <= duration_s]
        better_s = max(fitting, default=_SHORT_INTEGRATIONS_S[-1])
        notes.append(
            f"the recording is shorter than one integration of {integration_s:g} s, "
            f"so it gives one short epoch: for more, give --integration {better_s:g}"
        )
    return Feed(block, stream.samples, recording.settings, notes, diagnose, stream.is_pipe)


def share_prns(feeds: list[Feed], prns: Prns | None) -> list[Feed]:
    """Each feed with those of the PRNs that its signals have. One with none is left out."""
    if not (wanted := listed_prns(prns)):
        return feeds
    signals = [[find_signal(name) for name in feed.settings["signals"]] for feed in feeds]
    shares = [[prn for prn in wanted if any(s.has_prn(prn) for s in own)] for own in signals]
    shares[0] += set(wanted).difference(*shares)  # which the tracker refuses by name
    return [
        replace(feed, settings=feed.settings | {"prns": share})
        for feed, share in zip(feeds, shares, strict=True)
        if share
    ]


def receivers_of(feeds: Sequence[Feed]) -> list[list[str]]:
    """The signals of each radio, or of the recording. Those share the samples' clock."""
    signals: dict[Radio | None, list[str]] = {}
    for feed in feeds:
        signals.setdefault(feed.radio, []).extend(feed.settings["signals"])
    return list(signals.values())


def calibration_notes(feeds: list[Feed], calibration: OptionalPath) -> list[str]:
    """Notes on the signals that the calibration lacks. It is refused if it covers none."""
    if not (path := optional_path(calibration, "the calibration")):
        return []
    names = [name for feed in feeds for name in feed.settings["signals"]]
    covered = load(path)
    if not covered.keys() & names:
        raise InputError(f"{calibration} is for {', '.join(covered)} only: calibrate this signal")
    others = [name for name in names if name not in covered]
    return [f"{calibration} does not cover {', '.join(others)}"] if others else []
