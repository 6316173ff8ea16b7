"""A file of samples, checked against what its metadata and the user say of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError
from . import sigmf_meta
from .description import Description
from .formats import SampleFormat, parse_format

# Each reader returns None for a file that is not its kind.
_READERS: tuple[Callable[[Path], Description | None], ...] = (sigmf_meta.describe,)
_LOWEST_RATE_HZ = 1e6
_SHORTEST_S = 0.005  # the shortest integration


@dataclass(frozen=True)
class Recording:
    """`samples` samples that follow `description.header_bytes` in `description.data_path`."""

    description: Description
    format: SampleFormat
    rate_hz: float
    samples: int

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz


def open_recording(
    path: Path, *, format: str | None = None, rate_hz: float | None = None
) -> Recording:
    """The recording at `path`, a data or a metadata file. The arguments override metadata."""
    try:
        description = next(filter(None, (read(path) for read in _READERS)), Description(path))
        size = _readable_bytes(description.data_path)
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename}: {error.strerror}; check the path and its permissions"
        ) from None

    format = description.format if format is None else format
    rate_hz = description.rate_hz if rate_hz is None else rate_hz
    if format is None or rate_hz is None:
        flags = ["--format (such as ci8)"] * (format is None)
        flags += ["--rate (such as 25M)"] * (rate_hz is None)
        raise InputError(f"no metadata describes {path} in full: give {' and '.join(flags)}")
    sample_format = parse_format(format)
    if rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"no GNSS signal fits a rate of {rate_hz:g} samples a second: give a --rate such as 25M"
        )
    samples = _count_samples(description, sample_format, size)
    if samples < _SHORTEST_S * rate_hz:
        raise InputError(
            f"{description.data_path} holds only {1e3 * samples / rate_hz:.3g} ms at "
            f"{rate_hz / 1e6:g} MS/s: check the rate, and that the file is not truncated"
        )
    return Recording(description, sample_format, rate_hz, samples)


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


def _count_samples(description: Description, format: SampleFormat, size: int) -> int:
    path = description.data_path
    payload = max(0, size - description.header_bytes - description.trailing_bytes)
    samples, spare = divmod(payload, format.sample_bytes)
    if spare:
        raise InputError(
            f"{path} ends inside a {format.name} sample, so it is truncated or in another format: "
            f"check the format, or cut it to {size - spare} bytes"
        )
    if samples < description.least_samples:
        raise InputError(
            f"{path} is truncated: it holds {samples} {format.name} samples, and its metadata "
            f"describes {description.least_samples}; copy it again, or correct the metadata"
        )
    return samples
