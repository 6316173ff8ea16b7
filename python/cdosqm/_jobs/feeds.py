"""From a SOURCE and its flags to blocks of samples, and what the monitor must know of them."""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.values import optional_hz
from .._model.signals import find_signal, parse_signals
from .._sources.recordings import Band, Recording, open_recordings, select_bands
from .._sources.recordings.source import RecordingSource

_SHORT_INTEGRATIONS_S = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005)


@dataclass(frozen=True)
class Feed:
    source: Any
    rate_hz: float
    samples: int | None  # None if it is not known
    settings: dict[str, Any]  # for the monitor
    notes: list[str]
    paths: list[Path] = field(default_factory=list)
    diagnose: Callable[[], str] = str  # after a run that found nothing: what is likely wrong


def open_feeds(
    source: str,
    *,
    format: str | None,
    rate: str | None,
    if_: str | None,
    conjugate: bool,
    signal: str | None,
    integration_s: float,
    skip_s: float = 0.0,
    duration_s: float | None = None,
    channel: int | None = None,
) -> list[Feed]:
    """A feed for each carrier that has a wanted signal. `channel` limits them to one stream."""
    streams = open_recordings(Path(source), format=format, rate_hz=optional_hz(rate, "--rate"))
    if source == "-" and os.isatty(0):
        raise InputError("standard input is a terminal: pipe samples into it, or name a file")
    bands = select_bands(
        streams,
        if_hz=optional_hz(if_, "--if"),
        signals=None if signal is None else parse_signals(signal),
        channel=channel,
    )
    feeds = []
    for stream, band in bands:
        recording = stream.excerpt(skip_s, duration_s)
        notes = _notes(recording, band, integration_s)
        if len(streams) > 1:
            index = next(k for k, other in enumerate(streams) if other is stream)
            notes[0] = f"channel {index} of 0 to {len(streams) - 1}: {notes[0]}"
        feeds.append(make_feed(source, recording, band, conjugate, notes))
    return feeds


def make_feed(
    source: str, recording: Recording, band: Band, conjugate: bool, notes: list[str]
) -> Feed:
    stated, block = recording.description, RecordingSource(recording)
    settings = {
        "signals": band.signals,
        "if_hz": band.if_hz,
        "item_type": recording.format.item_type,
        "conjugate": conjugate,
        "bandwidth_hz": stated.bandwidth_hz,
        "start_utc": recording.start_utc,
    }

    def diagnose() -> str:
        from .inspection import diagnose

        name = "FILE" if recording.is_pipe else shlex.quote(source)
        return diagnose(name, recording, block.first_samples, band.if_hz, conjugate)

    paths = [path for path in (stated.data_path, stated.metadata_path) if path]
    if source == "-":
        paths = [Path("/dev/stdin")]  # which may be a file, and must not be overwritten
    return Feed(block, recording.rate_hz, recording.samples, settings, notes, paths, diagnose)


def _notes(recording: Recording, band: Band, integration_s: float) -> list[str]:
    """How the recording is being read, and what the user may want to change."""
    duration_s = recording.duration_s
    length = "a stream" if duration_s is None else f"{duration_s:.4g} s"
    notes = [
        f"{length} of {recording.format_name} at {recording.rate_hz / 1e6:.7g} MS/s; "
        f"{', '.join(band.signals)} at an IF of {band.if_hz / 1e6:.7g} MHz",
        *recording.description.notes,
    ]
    if band.assumed:
        notes.append("nothing gives the frequency, so this is taken as L1; --signal says otherwise")
    if duration_s is not None and duration_s < integration_s:
        fitting = [time_s for time_s in _SHORT_INTEGRATIONS_S if 2 * time_s <= duration_s]
        better_s = max(fitting, default=_SHORT_INTEGRATIONS_S[-1])
        notes.append(
            f"the recording is shorter than one integration of {integration_s:g} s, "
            f"so it gives one short epoch: for more, give --integration {better_s:g}"
        )
    return notes


def share_prns(feeds: list[Feed], prns: Sequence[int]) -> list[Feed]:
    """Each feed with those of the PRNs that its signals have. One with none is left out."""
    signals = [[find_signal(name) for name in feed.settings["signals"]] for feed in feeds]
    shares = [[prn for prn in prns if any(s.has_prn(prn) for s in own)] for own in signals]
    shares[0] += set(prns).difference(*shares)  # which the tracker refuses by name
    return [
        replace(feed, settings=feed.settings | {"prns": share})
        for feed, share in zip(feeds, shares, strict=True)
        if share
    ]
