"""From a SOURCE and its flags to a block of samples, and what the monitor must know of them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._io import Band, Recording, choose_band, open_recording
from .._io.source import RecordingSource
from .._values import parse_signals
from .options import optional_hz

_SHORT_INTEGRATIONS_S = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005)


@dataclass(frozen=True)
class Feed:
    source: Any
    rate_hz: float
    samples: int
    settings: dict[str, Any]  # for the monitor
    notes: list[str]
    paths: list[Path] = field(default_factory=list)


def open_feed(
    source: str,
    *,
    format: str | None,
    rate: str | None,
    if_: str | None,
    conjugate: bool,
    signal: str | None,
    integration_s: float,
) -> Feed:
    recording = open_recording(Path(source), format=format, rate_hz=optional_hz(rate, "--rate"))
    stated = recording.description
    band = choose_band(
        recording.rate_hz,
        is_complex=recording.format.is_complex,
        centre_hz=stated.centre_hz,
        if_hz=optional_hz(if_, "--if"),
        signals=None if signal is None else parse_signals(signal),
    )
    settings = {
        "signals": band.signals,
        "if_hz": band.if_hz,
        "item_type": recording.format.item_type,
        "conjugate": conjugate,
        "bandwidth_hz": stated.bandwidth_hz,
        "start_utc": stated.start_utc,
    }
    notes = _notes(recording, band, integration_s)
    paths = [path for path in (stated.data_path, stated.metadata_path) if path]
    return Feed(
        RecordingSource(recording), recording.rate_hz, recording.samples, settings, notes, paths
    )


def _notes(recording: Recording, band: Band, integration_s: float) -> list[str]:
    """How the recording is being read, and what the user may want to change."""
    duration_s = recording.duration_s
    notes = [
        f"{duration_s:.4g} s of {recording.format.name} at {recording.rate_hz / 1e6:.7g} MS/s; "
        f"{', '.join(band.signals)} at an IF of {band.if_hz / 1e6:.7g} MHz"
    ]
    if band.assumed:
        notes.append("nothing gives the frequency, so this is taken as L1; --signal says otherwise")
    if duration_s < integration_s:
        fitting = [time_s for time_s in _SHORT_INTEGRATIONS_S if 2 * time_s <= duration_s]
        better_s = max(fitting, default=_SHORT_INTEGRATIONS_S[-1])
        notes.append(
            f"the recording is shorter than one integration of {integration_s:g} s, "
            f"so it gives one short epoch: for more, give --integration {better_s:g}"
        )
    return notes
