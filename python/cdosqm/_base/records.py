"""Records from logs and sockets, which may hold anything."""

import gzip
import io
import json
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Record = dict[str, Any]

LONGEST_RECORD_BYTES = 1 << 20
_VERSION = 1
_ABOUT_A_SATELLITE = ("acquired", "epoch", "alert", "clear", "withdrawn", "reinstated", "lost")
_GZIP_MAGIC = b"\x1f\x8b\x08"
_LONGEST_TIME_S = 1e10  # three centuries
LARGEST_VALUE = 1e12  # no field comes near it, and its square cannot overflow
_MOST_LEADING_LINES = 50  # without a record: then the file is no log
# How far damaged or blank lines may exceed the records. A small archive can hold a billion.
_MOST_OTHER_LINES, _MOST_OTHER_CHARACTERS = 50_000, 64 << 20
_MOST_PRN_DIGITS = 5  # a longer number is damage
_LATEST_ECHO_S, _STRONGEST_ECHO = 1e-3, 1e3  # far beyond any that is fitted


def decode(line: bytes | str) -> Record | None:
    """A record with sound common fields, or None."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not (
        isinstance(record, dict)
        and record.get("v") == _VERSION
        and isinstance(record.get("type"), str)
    ):
        return None
    time_s = number(record, "t")
    about_one = record["type"] in _ABOUT_A_SATELLITE or "prn" in record
    if about_one and not (type(record.get("prn")) is int and isinstance(record.get("signal"), str)):
        return None
    return record if time_s is not None and 0 <= time_s < _LONGEST_TIME_S else None


def number(record: Record, field: str) -> float | None:
    value = record.get(field)
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else None  # type: ignore[arg-type]


def numbers(values: Any, count: int) -> NDArray[np.float64]:
    """`count` numbers, with NaN for null. Raises ValueError for anything else."""
    try:
        array = np.array(values, float)
    except (TypeError, OverflowError):
        raise ValueError from None
    if array.shape != (count,) or np.any(np.abs(array) > LARGEST_VALUE):
        raise ValueError
    return array


def edge_values(epoch: Record, suffix: str = "") -> list[float]:
    """`cdo` and `later` of an epoch together, or those with `_sigma` or `_falling`."""
    values = [*epoch["cdo" + suffix], *epoch.get("later" + suffix, ())]
    return [math.nan if value is None else float(value) for value in values]


class LogReader:
    """Gives a log's records in turn, however long it is, and counts the lines that are damaged."""

    def __init__(self, path: str | Path) -> None:
        self.path, self.damaged = Path(path), 0
        if self.path.exists() and not self.path.is_file():  # it is read more than once
            raise InputError(f"{path} is a pipe or a folder: name a log that is saved as a file")
        if next(iter(self), None) is None:
            raise InputError(
                f"{path} holds no records of version {_VERSION}: name a log from --jsonl"
            )

    def __iter__(self) -> Iterator[Record]:
        self.damaged = found = other_lines = other_characters = 0
        self.is_counted = False
        try:
            with _unpacked(self.path) as probe:
                wide = probe.read(2) in (b"\xff\xfe", b"\xfe\xff")  # as PowerShell redirects
            with io.TextIOWrapper(
                _unpacked(self.path), encoding="utf-16" if wide else "utf-8-sig", errors="replace"
            ) as file:
                while (line := file.readline(LONGEST_RECORD_BYTES)) and (
                    found or self.damaged < _MOST_LEADING_LINES
                ):
                    if record := decode(line):
                        found += 1
                        other_characters -= len(line)
                        yield record
                        continue
                    self.damaged += not line.isspace()
                    other_lines += 1
                    other_characters += len(line)
                    if (
                        other_lines - found > _MOST_OTHER_LINES
                        or other_characters > _MOST_OTHER_CHARACTERS
                    ):
                        raise InputError(
                            f"{self.path} is mostly damaged or blank lines: name a log from "
                            "--jsonl, or take those lines out"
                        )
            self.is_counted = True
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.path} is cut short or damaged: copy it again") from None
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; check the name") from None


def _unpacked(path: Path) -> IO[bytes]:
    """Opens a log, decompressing it if need be: rotated logs are compressed."""
    with path.open("rb") as probe:
        is_packed = probe.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC
    return cast(IO[bytes], gzip.open(path)) if is_packed else path.open("rb")


def is_log(path: str | Path) -> bool:
    """Whether a file starts as a log does."""
    try:
        if not Path(path).is_file():
            return False
        with _unpacked(Path(path)) as file:
            start = file.read(64)
    except (OSError, EOFError, zlib.error):
        return False
    return (
        start.replace(b"\0", b"")
        .lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
        .replace(b" ", b"")
        .startswith(b'{"v":')
    )


class FittedEcho(NamedTuple):
    delay_s: float
    amplitude: float
    phase_rad: float


def fitted_echoes(epoch: Record) -> list[FittedEcho]:
    """An epoch's fitted echoes, without damaged ones, the strongest first."""
    listed = epoch.get("echoes")
    rows = (
        [number(one, name) for name in FittedEcho._fields]
        for one in (listed if isinstance(listed, list) else ())
        if isinstance(one, dict)
    )
    return [
        FittedEcho(delay_s, amplitude, phase_rad)
        for delay_s, amplitude, phase_rad in rows
        if delay_s
        and amplitude
        and phase_rad is not None
        and 0 < delay_s < _LATEST_ECHO_S
        and 0 < amplitude < _STRONGEST_ECHO
    ]


def satellite_named(name: object) -> tuple[str, int] | None:
    """The signal and PRN of a name such as `L1CA.7`, or None."""
    signal, _, prn = str(name).rpartition(".")
    return (signal, int(prn)) if prn.isdecimal() and len(prn) <= _MOST_PRN_DIGITS else None
