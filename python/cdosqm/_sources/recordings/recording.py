"""A recording, and what the monitor must know of each carrier in it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import AnyPath
from ..._base.values import Hertz, optional_hz
from ..._model.signals import parse_signals
from .bands import Band
from .reading import first_samples
from .selection import select_bands
from .stream import STANDARD_INPUT, Stream, open_streams


@dataclass(frozen=True)
class Carrier:
    """The signals on one carrier, and the stream that holds them."""

    stream: Stream
    band: Band
    conjugate: bool
    notes: tuple[str, ...]


class Recording:
    """A recording that `open_recording` has checked. No sample has been read yet.

    One with several carriers has a rate, an IF and samples for each: take those from `carriers`.

    Attributes:
        path: As it was named.
    """

    def __init__(self, path: Path, carriers: Sequence[Carrier]) -> None:
        self.path = path
        self._carriers = tuple(carriers)

    def __repr__(self) -> str:
        return f"<Recording {self.path}: {' and '.join(c.notes[0] for c in self._carriers)}>"

    @property
    def carriers(self) -> tuple["Recording", ...]:
        """A recording for each carrier that has a wanted signal."""
        return tuple(Recording(self.path, [carrier]) for carrier in self._carriers)

    @property
    def signals(self) -> tuple[str, ...]:
        """Those that it may hold, on all carriers."""
        return tuple(name for carrier in self._carriers for name in carrier.band.signals)

    @property
    def notes(self) -> tuple[str, ...]:
        """How it is being read, and what was assumed."""
        return tuple(note for carrier in self._carriers for note in carrier.notes)

    @property
    def duration_s(self) -> float | None:
        """None for a pipe."""
        return self._carriers[0].stream.duration_s

    @property
    def start_utc(self) -> str | None:
        """The time of the first sample, in ISO 8601, if it is known."""
        return self._carriers[0].stream.start_utc

    @property
    def rate_hz(self) -> float:
        """The sample rate."""
        return self._only.stream.rate_hz

    @property
    def if_hz(self) -> float:
        """Where the carrier lies in the samples, after any conjugation."""
        return self._only.band.if_hz

    @property
    def item_type(self) -> str:
        """Of the items that `recording_source` gives, such as "ci8"."""
        return self._only.stream.format.item_type

    @property
    def conjugate(self) -> bool:
        """Whether those items are I - jQ."""
        return self._only.conjugate

    @property
    def bandwidth_hz(self) -> float | None:
        """The front end's, if metadata gives it."""
        return self._only.stream.description.bandwidth_hz

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `monitor` that describe the samples."""
        names = "rate_hz signals if_hz item_type conjugate bandwidth_hz start_utc"
        return {name: getattr(self, name) for name in names.split()}

    def read(self, count: int | None = None) -> NDArray[np.complex64] | NDArray[np.float32]:
        """Its first `count` samples, or all of them, with any conjugation undone."""
        stream = self._only.stream
        if count is not None and count < 0:
            raise InputError(f"cannot read {count} samples: give 0 or more")
        if count is None and stream.samples is None:
            raise InputError("a pipe may never end: say how many samples to read")
        values = first_samples(stream, (stream.samples or 0) if count is None else count)
        values = np.ascontiguousarray(values, np.float32)
        if not stream.format.is_complex:
            return values[:, 0]
        samples = values.view(np.complex64)[:, 0]
        return samples.conj() if self.conjugate else samples

    @property
    def _only(self) -> Carrier:
        if len(self._carriers) > 1:
            choices = " or ".join(repr(",".join(c.band.signals)) for c in self._carriers)
            raise InputError(f"{self.path} has several carriers: open it with signals={choices}")
        return self._carriers[0]

    @property
    def _files(self) -> list[Path]:
        """That must not be overwritten. Standard input may be a file too."""
        if self.path == STANDARD_INPUT:
            return [Path("/dev/stdin")]
        stated = [carrier.stream.description for carrier in self._carriers]
        return [path for one in stated for path in (one.data_path, one.metadata_path) if path]


def open_recording(
    path: AnyPath,
    *,
    format: str | None = None,
    rate_hz: Hertz | None = None,
    if_hz: Hertz | None = None,
    conjugate: bool = False,
    signals: str | Sequence[str] | None = None,
    skip_s: float = 0.0,
    duration_s: float | None = None,
    channel: int | None = None,
) -> Recording:
    """Open a recording in any format that the command line reads. Arguments override metadata.

    Args:
        path: The data or the metadata file, or "-" for standard input.
        format: A SigMF datatype such as "cu8", or an alias such as "sc16".
        rate_hz: The sample rate, such as 25e6 or "25M".
        if_hz: Where the carrier lies in the samples, after any conjugation.
        conjugate: The samples are I - jQ.
        signals: Such as "L1CA,B1C". By default, all that are in band.
        skip_s: Start this far into it.
        duration_s: Stop after this much.
        channel: Of a file that has several.
    """
    if not os.fspath(path):
        raise InputError("no recording is named: give its path")
    path = Path(path)
    streams = open_streams(path, format=format, rate_hz=optional_hz(rate_hz, "--rate"))
    if path == STANDARD_INPUT and os.isatty(0):
        raise InputError("standard input is a terminal: pipe samples into it, or name a file")
    bands = select_bands(
        streams,
        if_hz=optional_hz(if_hz, "--if"),
        signals=None if signals is None else parse_signals(signals),
        channel=channel,
    )
    carriers = []
    for stream, band in bands:
        part = stream.excerpt(skip_s, duration_s)
        notes = _notes(part, band)
        if len(streams) > 1:
            index = next(k for k, other in enumerate(streams) if other is stream)
            notes[0] = f"channel {index} of 0 to {len(streams) - 1}: {notes[0]}"
        carriers.append(Carrier(part, band, bool(conjugate), tuple(notes)))
    return Recording(path, carriers)


def _notes(stream: Stream, band: Band) -> list[str]:
    length = "a stream" if stream.duration_s is None else f"{stream.duration_s:.4g} s"
    notes = [
        f"{length} of {stream.format_name} at {stream.rate_hz / 1e6:.7g} MS/s; "
        f"{', '.join(band.signals)} at an IF of {band.if_hz / 1e6:.7g} MHz",
        *stream.description.notes,
    ]
    if band.assumed:
        notes.append("nothing gives the frequency, so this is taken as L1; --signal says otherwise")
    return notes
