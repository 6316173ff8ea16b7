"""A stream of samples in a file, checked against what its metadata and the user say of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.times import parse_utc
from . import pocketsdr
from .description import Description, Overrides
from .formats import SampleFormat, parse_format
from .framing import payload_bytes
from .packing import named_packing
from .readers import STANDARD_INPUT, describe, unreadable
from .sigmf_meta import verify_checksum

_LOWEST_RATE_HZ = 1e6  # L1 C/A's chip rate, near enough
_SHORTEST_S = 0.005  # the shortest integration
_LONGEST_S = 1e9


@dataclass(frozen=True)
class Run:
    """`samples` samples without a break, from sample `first` of the segment at `start_byte`."""

    start_byte: int
    first: int
    samples: int | None  # None is all that there are, in a pipe or a compressed file
    missing_s: float | None = 0.0  # before it; None if unknown


@dataclass(frozen=True)
class Stream:
    description: Description
    format: SampleFormat
    rate_hz: float
    runs: tuple[Run, ...]
    start_utc: str | None
    more_samples: float = 0  # that may be read after the last run, if the file grows

    @property
    def is_pipe(self) -> bool:
        return self.description.kind == "pipe"

    @property
    def samples(self) -> int | None:
        """As far as is known now."""
        if self.is_pipe or any(run.samples is None for run in self.runs):
            return None
        return sum(run.samples or 0 for run in self.runs)

    @property
    def duration_s(self) -> float | None:
        return None if self.samples is None else self.samples / self.rate_hz

    @property
    def format_name(self) -> str:
        return (self.description.packing or self.format).name

    @property
    def group_bytes(self) -> int:
        """The fewest bytes that can be decoded. They hold `group_samples`."""
        packing = self.description.packing
        return (
            packing.group_bytes if packing else self.description.channels * self.format.sample_bytes
        )

    @property
    def group_samples(self) -> int:
        return self.description.packing.group_samples if self.description.packing else 1

    def decode(self, stored: NDArray[np.uint8]) -> NDArray[Any]:
        """Whole groups of bytes as a row of `format.item_axis` for each sample."""
        stated = self.description
        if stated.packing:
            return stated.packing.unpack(stored.reshape(-1, self.group_bytes))
        values = stored.view(self.format.axis).reshape(-1, stated.channels, self.format.axes)
        return self.format.convert(values[:, stated.channel])

    def excerpt(self, skip_s: float = 0.0, duration_s: float | None = None) -> "Stream":
        """Part of the recording. Both times count the samples that it has, not those it lost."""
        if not (isinstance(skip_s, Real) and 0 <= skip_s < _LONGEST_S):
            raise InputError(f"cannot skip {skip_s!r} s: give a --skip of 0 or more")
        if duration_s is not None and not (
            isinstance(duration_s, Real) and _SHORTEST_S <= duration_s < _LONGEST_S
        ):
            raise InputError(f"cannot read {duration_s!r} s: give a --duration of 0.005 or more")
        skip = round(skip_s * self.rate_hz)
        left = math.inf if duration_s is None else round(duration_s * self.rate_hz)
        skipped_s = skip / self.rate_hz
        runs: list[Run] = []
        for run in self.runs:
            if not runs:
                skipped_s += math.nan if run.missing_s is None else run.missing_s
            held = math.inf if run.samples is None else run.samples
            if (taken := min(held - skip, left)) > 0:
                samples = None if taken == math.inf else int(taken)
                runs.append(
                    Run(run.start_byte, run.first + skip, samples, run.missing_s if runs else 0)
                )
                left = left if samples is None else left - samples
            skip = int(max(0, skip - held))
        start_utc = self.start_utc
        if start_utc and skipped_s:
            is_known = skipped_s < _LONGEST_S
            moment = parse_utc(start_utc) + timedelta(seconds=skipped_s if is_known else 0)
            start_utc = moment.isoformat() if is_known else None
        part = replace(
            self, runs=tuple(runs), start_utc=start_utc, more_samples=min(self.more_samples, left)
        )
        if part.duration_s is not None and part.duration_s < 0.999 * _SHORTEST_S:
            raise InputError(
                f"{self.description.data_path} lasts only {self.duration_s:.4g} s: "
                "give a smaller --skip"
            )
        return part


def open_streams(
    paths: Path | Sequence[Path],
    *,
    format: str | None = None,
    rate_hz: float | None = None,
    centre_hz: float | None = None,
    channels: int | None = None,
    verify: bool = False,
) -> list[Stream]:
    """Every stream in a file, or in its parts. The arguments override metadata."""
    given = Overrides(format, rate_hz, centre_hz, channels)
    if format is not None and not (named_packing(format) or pocketsdr.is_raw(format)):
        parse_format(format)
    streams = describe(paths, given)
    path = streams[0].data_path
    if rate_hz is not None and len({stream.rate_hz for stream in streams}) > 1:
        raise InputError(f"the streams of {path} differ in rate: correct its metadata, not --rate")
    if centre_hz is not None and len({stream.centre_hz for stream in streams}) > 1:
        raise InputError(f"the streams of {path} differ in frequency: leave out --centre")
    try:
        checked = [check(stream, given, alone=len(streams) == 1) for stream in streams]
        if verify:
            for one in {(s.data_path, s.name): s for s in streams}.values():
                verify_checksum(one)
    except OSError as error:
        raise unreadable(error) from None
    return checked


def check(stated: Description, given: Overrides, *, alone: bool = True) -> Stream:
    """A stream from its description and the flags. Unless `alone`, it may be slow or short."""
    stated = _overridden(stated, given, alone)
    path, is_pipe = stated.data_path, stated.kind == "pipe"
    size = None if is_pipe else stated.storage.size()
    format = stated.packing.format.name if stated.packing else stated.format
    if format is None or stated.rate_hz is None:
        flags = ["--format (such as ci8)"] * (format is None)
        flags += ["--rate (such as 25M)"] * (stated.rate_hz is None)
        name = "standard input" if path == STANDARD_INPUT else path
        raise Undescribed(
            f"no metadata describes {name} in full: give {' and '.join(flags)}"
            + ("" if is_pipe else ", which `cdosqm inspect` can find")
        )
    rate_hz = stated.rate_hz
    if not rate_hz >= (_LOWEST_RATE_HZ if alone else 1):
        raise InputError(
            f"no GNSS signal fits a rate of {rate_hz:g} samples a second: give a --rate such as 25M"
        )
    stream = Stream(stated, parse_format(format), rate_hz, (Run(0, 0, None),), stated.start_utc)
    if is_pipe:
        return stream
    stream = _with_runs(stream, size)
    if alone and stream.duration_s is not None and stream.duration_s < _SHORTEST_S:
        raise InputError(
            f"{path} holds only {1e3 * stream.duration_s:.3g} ms at "
            f"{rate_hz / 1e6:g} MS/s: check the rate, and that the file is not truncated"
        )
    return stream


class Undescribed(InputError):
    """Neither metadata nor flags give the format and the rate."""


def _overridden(stated: Description, given: Overrides, alone: bool) -> Description:
    # Flags may repeat what the metadata says, or what an earlier check made of them.
    packing = named_packing(given.format or "")
    is_same = stated.packing and (
        pocketsdr.is_raw(given.format) or (packing and packing.name == stated.packing.name)
    )
    if given.format is not None and not is_same:
        size = packing.group_bytes if packing else parse_format(given.format).sample_bytes
        is_fixed = stated.packing and (stated.packing.group_bytes != size or not alone)
        if is_fixed or (packing and stated.channels > 1 and stated.kind.startswith("SigMF")):
            layout = stated.packing.name if stated.packing else f"{stated.channels} channels"
            raise InputError(
                f"{stated.data_path} is packed as {layout}, which --format cannot override: "
                "leave it out, or correct the metadata"
            )
        is_conjugate = stated.conjugate or pocketsdr.is_conjugate(given.format)
        stated = replace(stated, format=given.format, packing=None, conjugate=is_conjugate)
    if packing := (stated.format and named_packing(stated.format)) or None:
        packing = packing.of_channel(stated.channel, stated.channels)
        stated = replace(stated, format=None, packing=packing)
    if given.centre_hz is not None:
        stated = replace(stated, centre_hz=given.centre_hz, band_hz=None)
    return stated if given.rate_hz is None else replace(stated, rate_hz=given.rate_hz)


def _with_runs(stream: Stream, size: int | None) -> Stream:
    stated, name = stream.description, stream.format_name
    if size is None and stated.trailing_bytes:
        raise InputError(f"{stated.data_path} has bytes after its samples: unpack it first")
    last_byte = math.inf if size is None else size - stated.trailing_bytes
    runs, spare = [], 0
    for segment in stated.segments:
        end_byte = last_byte if segment.end_byte is None else segment.end_byte
        if end_byte > last_byte and segment is not stated.segments[-1]:
            raise InputError(
                f"{stated.data_path} is truncated: its metadata describes more; copy it again"
            )
        samples = None
        if (held_bytes := max(0, min(end_byte, last_byte) - segment.start_byte)) < math.inf:
            groups, spare = divmod(
                payload_bytes(stated.blocks, int(held_bytes)), stream.group_bytes
            )
            samples = groups * stream.group_samples
        runs.append(Run(segment.start_byte, 0, samples, segment.missing_s))
    if (
        size is not None
        and (samples := size // stream.group_bytes * stream.group_samples) < stated.least_samples
    ):
        raise InputError(
            f"{stated.data_path} is truncated: it holds {samples} {name} samples, and its metadata "
            f"describes {stated.least_samples}; copy it again, or correct the metadata"
        )
    if spare and size is not None and not stated.blocks:
        bytes_ = "byte is" if spare == 1 else f"{spare} bytes are"
        note = f"the last {bytes_} not a whole {name} sample, and left out"
        stated = replace(stated, notes=(*stated.notes, note))
    is_open = stated.segments[-1].end_byte is None and not stated.trailing_bytes
    may_grow = is_open and stated.may_grow and size is not None and bool(runs[-1].samples)
    return replace(
        stream,
        description=stated,
        runs=tuple(_without_empty(runs)),
        more_samples=math.inf if may_grow else 0,
    )


def _without_empty(runs: list[Run]) -> list[Run]:
    """An empty run's break passes to the next."""
    kept: list[Run] = []
    missing_s: float | None = 0.0
    for run in runs:
        missing_s = (
            None if missing_s is None or run.missing_s is None else missing_s + run.missing_s
        )
        if run.samples != 0:
            kept.append(replace(run, missing_s=missing_s))
            missing_s = 0.0
    return kept
