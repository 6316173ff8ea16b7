"""What metadata or the user says about a file of samples."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .formats import parse_format
from .packing import Packing, named_packing
from .storage import Storage, locate


@dataclass(frozen=True)
class Overrides:
    """What the user's flags say, which overrides the metadata."""

    format: str | None = None
    rate_hz: float | None = None
    centre_hz: float | None = None
    channels: int | None = None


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
    conjugate: bool = False  # the samples are I - jQ
    sha512: str | None = None  # of all the stored bytes
    may_grow: bool = True  # what is appended to the file is more samples
    stored: Storage | None = None  # if it is not simply `data_path`
    from_name: tuple[str, ...] = ()  # the fields that the file's name gave
    notes: tuple[str, ...] = ()

    @cached_property
    def storage(self) -> Storage:
        """Raises InputError if the data are not there."""
        return self.stored or Storage.of(locate(self.data_path))

    def rough_duration_s(self) -> float | None:
        """An estimate of the duration, which counts any headers as samples."""
        packing = self.packing or (self.format and named_packing(self.format))
        if not ((size := self.storage.size()) and self.rate_hz and (packing or self.format)):
            return None
        if packing:
            size //= 1 if self.packing else self.channels
            return size / packing.group_bytes * packing.group_samples / self.rate_hz
        return size / self.channels / parse_format(self.format or "").sample_bytes / self.rate_hz
