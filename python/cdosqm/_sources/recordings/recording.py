"""A recording, and what the monitor must know of each carrier in it."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import AnyPath
from ..._base.values import Hertz, optional_hz
from ..._model.signals import parse_signals
from .bands import Band
from .description import Overrides
from .notes import carrier_notes, channel_name, left_out_notes, unwatched_notes
from .readers import STANDARD_INPUT
from .reading import first_samples
from .selection import select_bands
from .stream import Stream, open_streams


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
        return tuple(dict.fromkeys(note for carrier in self._carriers for note in carrier.notes))

    @property
    def duration_s(self) -> float | None:
        """None for a pipe or a compressed file."""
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
        if count is None and stream.is_pipe:
            raise InputError("a pipe may never end: say how many samples to read")
        values = first_samples(stream, sys.maxsize if count is None else count)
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
        """The input files, which must not be overwritten. Standard input may be a file too."""
        if self.path == STANDARD_INPUT:
            return [Path("/dev/stdin")]
        stated = [carrier.stream.description for carrier in self._carriers]
        data = [one.storage.paths if one.kind != "pipe" else (one.data_path,) for one in stated]
        return [*chain(*data), *(one.metadata_path for one in stated if one.metadata_path)]


def open_recording(
    path: AnyPath | Sequence[AnyPath],
    *,
    format: str | None = None,
    rate_hz: Hertz | None = None,
    if_hz: Hertz | None = None,
    centre_hz: Hertz | None = None,
    conjugate: bool = False,
    signals: str | Sequence[str] | None = None,
    skip_s: float = 0.0,
    duration_s: float | None = None,
    channel: int | None = None,
    channels: int | None = None,
    verify: bool = False,
    _has_start: bool = False,
) -> Recording:
    """Open a recording in any format that the command line reads. Arguments override metadata.

    Args:
        path: The data or the metadata file, or "-" for standard input. Several, or a pattern,
            are the parts of one recording.
        format: A SigMF datatype such as "cu8", an alias such as "sc16", or a packed one such
            as "ci2".
        rate_hz: The sample rate, such as 25e6 or "25M".
        if_hz: Where the carrier lies in the samples, after any conjugation.
        centre_hz: In its place, the radio frequency that was tuned to.
        conjugate: The samples are I - jQ.
        signals: Such as "L1CA,B1C". By default, all that are in band.
        skip_s: Start this far into it.
        duration_s: Stop after this much.
        channel: Of a file that has several.
        channels: How many take turns in a bare file, a sample each.
        verify: Check the SigMF checksum now, which reads the whole file.
    """
    names = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not (names and all(map(os.fspath, names))):
        raise InputError("no recording is named: give its path")
    if if_hz is not None and centre_hz is not None:
        raise InputError("--if and --centre say the same thing: give one")
    paths = [Path(name) for name in names]
    given = Overrides(
        format, optional_hz(rate_hz, "--rate"), optional_hz(centre_hz, "--centre"), channels
    )
    streams = open_streams(paths, **vars(given), verify=verify)
    if paths[0] == STANDARD_INPUT and os.isatty(0):
        raise InputError("standard input is a terminal: pipe samples into it, or name a file")
    named = None if signals is None else parse_signals(signals)
    bands = select_bands(streams, if_hz=optional_hz(if_hz, "--if"), signals=named, channel=channel)
    if streams[0].is_pipe and len(bands) > 1:
        raise InputError("a pipe can be read for one carrier only: choose it with --signal")
    carriers = []
    for stream, band in bands:
        part = stream.excerpt(skip_s, duration_s)
        notes = carrier_notes(part, band, given, has_if=if_hz is not None, has_start=_has_start)
        if named is None and if_hz is None:
            notes += unwatched_notes(stream, [own for one, own in bands if one is stream])
        if len(streams) > 1:
            notes[0] = f"{channel_name(streams, stream)}: {notes[0]}"
        if stream is bands[-1][0] and band is bands[-1][1] and channel is None:
            notes += left_out_notes(streams, [one for one, _ in bands], named)
        is_conjugate = bool(conjugate) or stream.description.conjugate
        carriers.append(
            Carrier(part, band, is_conjugate, tuple(notes + ["its checksum is right"] * verify))
        )
    return Recording(paths[0], carriers)
