"""A stream of samples in a file, checked against what its metadata and the user say of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.times import parse_utc
from . import gr_meta, ion_meta, sigmf_archive, sigmf_meta, wav
from .description import Description, Overrides
from .formats import SampleFormat, parse_format
from .framing import payload_bytes

STANDARD_INPUT = Path("-")
# Each reader returns nothing for a file that is not its kind.
_READERS: tuple[Callable[[Path, Overrides], list[Description]], ...] = (
    sigmf_archive.describe,
    sigmf_meta.describe,
    gr_meta.describe,
    wav.describe,
    ion_meta.describe,
)
# Long enough that samples do not start so by chance.
_NOT_SAMPLES = {
    b"\x1f\x8b\x08\x00": "gzip",
    b"\x1f\x8b\x08\x08": "gzip",
    b"\xfd7zXZ\x00": "xz",
    b"PK\x03\x04": "zip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"7z\xbc\xaf\x27\x1c": "7z",
}
_LOWEST_RATE_HZ = 1e6
_SHORTEST_S = 0.005  # the shortest integration


@dataclass(frozen=True)
class Run:
    """`samples` samples without a break, from sample `first` of the segment at `start_byte`."""

    start_byte: int
    first: int
    samples: int | None  # a pipe's are not known
    missing_s: float | None = 0.0  # before it; None if unknown


@dataclass(frozen=True)
class Stream:
    description: Description
    format: SampleFormat
    rate_hz: float
    runs: tuple[Run, ...]
    start_utc: str | None

    @property
    def is_pipe(self) -> bool:
        return self.description.kind == "pipe"

    @property
    def samples(self) -> int | None:
        return None if self.is_pipe else sum(run.samples or 0 for run in self.runs)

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
        if not 0 <= skip_s < 1e9:
            raise InputError(f"cannot skip {skip_s:g} s: give a --skip of 0 or more")
        if duration_s is not None and not _SHORTEST_S <= duration_s < 1e9:
            raise InputError(f"cannot read {duration_s:g} s: give a --duration of 0.005 or more")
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
            is_known = skipped_s < 1e9
            moment = parse_utc(start_utc) + timedelta(seconds=skipped_s if is_known else 0)
            start_utc = moment.isoformat() if is_known else None
        part = replace(self, runs=tuple(runs), start_utc=start_utc)
        if part.duration_s is not None and part.duration_s < 0.999 * _SHORTEST_S:
            raise InputError(
                f"{self.description.data_path} lasts only {self.duration_s:.4g} s: "
                "give a smaller --skip"
            )
        return part


def describe(path: Path, given: Overrides) -> list[Description]:
    """What is said of each stream at `path`, a data or a metadata file."""
    try:
        if path == STANDARD_INPUT or path.is_fifo():
            return [Description(path, kind="pipe")]
        if streams := next(filter(None, (read(path, given) for read in _READERS)), None):
            return streams
        _readable_bytes(path)
        with path.open("rb") as file:
            refuse_container(file.read(512), str(path))
    except OSError as error:
        raise _unreadable(error) from None
    return [Description(path)]


def refuse_container(start: bytes, name: str) -> None:
    """Refuse bytes that are about to be taken for bare samples, and plainly are not."""
    for magic, kind in _NOT_SAMPLES.items():
        if start.startswith(magic):
            raise InputError(f"{name} is compressed with {kind}: unpack it first")
    if wav.is_wav(start) or gr_meta.is_header(start) or start[257:262] == b"ustar":
        raise InputError(
            f"{name} starts with a header, not samples: name a WAV, GNU Radio or .sigmf file itself"
        )


def open_streams(
    path: Path, *, format: str | None = None, rate_hz: float | None = None
) -> list[Stream]:
    """Every stream at `path`. The arguments override metadata."""
    given = Overrides(format, rate_hz)
    if format is not None:
        parse_format(format)
    streams = describe(path, given)
    if rate_hz is not None and len({stream.rate_hz for stream in streams}) > 1:
        raise InputError(f"the streams of {path} differ in rate: correct its metadata, not --rate")
    try:
        return [check(stream, given, alone=len(streams) == 1) for stream in streams]
    except OSError as error:
        raise _unreadable(error) from None


def check(stated: Description, given: Overrides, *, alone: bool = True) -> Stream:
    """One stream as a recording. Beside others it may be too slow or too short to use."""
    path = stated.data_path
    if stated.packing and given.format is not None:
        if stated.packing.group_bytes != parse_format(given.format).sample_bytes or not alone:
            raise InputError(
                f"{path} is packed as {stated.packing.name}, which --format cannot override: "
                "leave it out, or correct the metadata"
            )
        stated = replace(stated, packing=None)
    format = stated.packing.format.name if stated.packing else given.format or stated.format
    rate_hz = stated.rate_hz if given.rate_hz is None else given.rate_hz
    is_pipe = stated.kind == "pipe"
    size = 0 if is_pipe else stated.member[1] if stated.member else _readable_bytes(path)
    if format is None or rate_hz is None:
        flags = ["--format (such as ci8)"] * (format is None)
        flags += ["--rate (such as 25M)"] * (rate_hz is None)
        name = "standard input" if path == STANDARD_INPUT else path
        raise InputError(
            f"no metadata describes {name} in full: give {' and '.join(flags)}"
            + ("" if is_pipe else ", which `cdosqm inspect` can find")
        )
    if rate_hz < (_LOWEST_RATE_HZ if alone else 1):
        raise InputError(
            f"no GNSS signal fits a rate of {rate_hz:g} samples a second: give a --rate such as 25M"
        )
    stream = Stream(stated, parse_format(format), rate_hz, (Run(0, 0, None),), stated.start_utc)
    if is_pipe:
        return stream
    stream = replace(stream, runs=_runs(stream, size))
    duration_s = stream.duration_s or 0
    if alone and duration_s < _SHORTEST_S:
        raise InputError(
            f"{path} holds only {1e3 * duration_s:.3g} ms at "
            f"{rate_hz / 1e6:g} MS/s: check the rate, and that the file is not truncated"
        )
    return stream


def _unreadable(error: OSError) -> InputError:
    return InputError(
        f"cannot read {error.filename}: {error.strerror}; check the path and its permissions"
    )


def _readable_bytes(path: Path) -> int:
    if not path.exists():
        raise InputError(f"there is no file {path}: check the path")
    if not path.is_file():
        kind = "a directory" if path.is_dir() else "not an ordinary file"
        raise InputError(f"{path} is {kind}: name a recording")
    with path.open("rb") as file:
        size = file.seek(0, 2)
    if size == 0:
        raise InputError(f"{path} is empty: record or copy it again")
    return size


def _runs(stream: Stream, size: int) -> tuple[Run, ...]:
    stated, name = stream.description, stream.format_name
    path, last_byte = stated.data_path, size - stated.trailing_bytes
    runs = []
    for segment in stated.segments:
        end_byte = last_byte if segment.end_byte is None else segment.end_byte
        if end_byte > last_byte and segment is not stated.segments[-1]:
            raise InputError(f"{path} is truncated: its metadata describes more; copy it again")
        held_bytes = max(0, min(end_byte, last_byte) - segment.start_byte)
        groups, spare = divmod(payload_bytes(stated.blocks, held_bytes), stream.group_bytes)
        if spare and not stated.may_end_anywhere:
            raise InputError(
                f"{path} ends inside a {name} sample, so it is truncated or in another format: "
                f"check the format, or cut it to {size - spare} bytes"
            )
        runs.append(Run(segment.start_byte, 0, groups * stream.group_samples, segment.missing_s))
    samples = last_byte // stream.group_bytes
    if samples < stated.least_samples:
        raise InputError(
            f"{path} is truncated: it holds {samples} {name} samples, and its metadata "
            f"describes {stated.least_samples}; copy it again, or correct the metadata"
        )
    return tuple(_without_empty(runs))


def _without_empty(runs: list[Run]) -> list[Run]:
    """An empty run's break passes to the next."""
    kept: list[Run] = []
    missing_s: float | None = 0.0
    for run in runs:
        missing_s = (
            None if missing_s is None or run.missing_s is None else missing_s + run.missing_s
        )
        if run.samples:
            kept.append(replace(run, missing_s=missing_s))
            missing_s = 0.0
    return kept
