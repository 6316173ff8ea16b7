"""What metadata or the user says about a file of samples."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from .packing import Packing

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Overrides:
    """The user's word, which goes before the metadata's."""

    format: str | None = None
    rate_hz: float | None = None


@dataclass(frozen=True)
class Segment:
    """A run of bytes whose samples follow each other without a break."""

    start_byte: int = 0
    end_byte: int | None = None  # None is the end of the data
    missing_s: float | None = 0.0  # lost before it; None for a break of unknown length


@dataclass(frozen=True)
class Block:
    """A header and a footer about some samples. A file repeats its blocks in turn."""

    header_bytes: int
    payload_bytes: int
    footer_bytes: int


@dataclass(frozen=True)
class Description:
    """Every metadata reader returns one of these for each stream. None means it does not say."""

    data_path: Path
    metadata_path: Path | None = None
    kind: str = "bare"
    name: str | None = None  # of the stream, among several
    format: str | None = None
    packing: Packing | None = None  # for what no format's name describes
    channel: int = 0
    channels: int = 1  # whose samples are interleaved
    rate_hz: float | None = None
    centre_hz: float | None = None  # the radio frequency that lies at 0 Hz in the samples
    band_hz: float | None = None  # the middle of the pass band, if it may be far from the centre
    bandwidth_hz: float | None = None
    start_utc: str | None = None
    segments: tuple[Segment, ...] = (Segment(),)
    blocks: tuple[Block, ...] = ()
    trailing_bytes: int = 0
    least_samples: int = 0  # the metadata refers to this many
    may_end_anywhere: bool = False  # the layout is certain, so a cut sample is no sign of error
    member: tuple[Opener, int] | None = None  # the data and its size, if inside an archive
    notes: tuple[str, ...] = ()
