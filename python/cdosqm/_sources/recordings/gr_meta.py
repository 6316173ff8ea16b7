"""Files from GNU Radio's File Meta Sink, with inline or detached headers.

An hour has 100,000 headers, so their few fields are picked out directly, without the pmt module.
"""

import struct
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

from ..._base.errors import InputError
from ..._base.times import utc_text
from .description import Description, Overrides, Segment
from .formats import parse_format

_DETACHED = ".hdr"
_HEADER_BYTES = 149
_MOST_EXTRA_BYTES = 1 << 20
_MOST_SEGMENTS = 1_000_000
_NUMBERS = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}  # by gr_file_types
_PMT_LAYOUTS = {3: ">i", 4: ">d", 11: ">Q", 12: ">5xQxd", 13: ">q"}  # by type byte; 12 is a time
_SAME_RATE = 1e-7  # relative; times are exact to far less, over a whole segment
_UNIX_TIMES_S = (946_684_800, 1 << 33)  # a radio whose clock was not set counts from zero


@dataclass(frozen=True)
class _Header:
    length_bytes: int
    data_bytes: int
    whole_s: int
    fraction_s: float
    rate_hz: float
    centre_hz: float | None
    item: tuple[int, bool, int]  # the type, whether it is complex, and the size

    @property
    def items(self) -> float:
        return self.data_bytes / max(1, self.item[2])

    def seconds_until(self, later: "_Header") -> float:
        return later.whole_s - self.whole_s + (later.fraction_s - self.fraction_s)


def is_header(start: bytes) -> bool:
    head = start[:_HEADER_BYTES]
    return head[:1] in (b"\x07", b"\x09") and _key("strt") in head and _key("rx_rate") in head


def describe(path: Path, given: Overrides) -> list[Description]:
    if not path.is_file():
        return []
    for headers in (path, Path(f"{path}{_DETACHED}")):
        if not headers.is_file():
            continue
        with headers.open("rb") as file:
            if not is_header(file.read(_HEADER_BYTES)):
                continue
            is_detached = headers.suffix == _DETACHED
            try:
                return [_read(file, headers, headers.with_suffix("") if is_detached else headers)]
            except (struct.error, KeyError, TypeError, IndexError):
                raise InputError(
                    f"a GNU Radio header in {headers} is damaged: copy the file again"
                ) from None
    return []


def _read(file: IO[bytes], path: Path, data_path: Path) -> Description:
    is_inline, size = path == data_path, file.seek(0, 2)
    headers: list[tuple[_Header, int, int | None]] = []
    position = data_byte = 0
    while position + _HEADER_BYTES <= size:
        if len(headers) == _MOST_SEGMENTS:
            raise InputError(f"{path} has over {_MOST_SEGMENTS:,} segments: split the recording")
        header = _header(file, position)
        position += header.length_bytes
        start = position if is_inline else data_byte
        data_byte = start + header.data_bytes
        # The sink writes a segment's length when it ends, which a killed one never does.
        file.seek(min(position, size))
        is_open = not header.data_bytes and not is_header(file.read(_HEADER_BYTES))
        headers.append((header, start, None if is_open else data_byte))
        if is_open:
            break
        position = data_byte if is_inline else position
    # Tags on the first sample leave empty segments, with the sink's own settings.
    headers = [entry for entry in headers if entry[1] != entry[2]] or headers
    first = headers[0][0]
    tunings = {header.centre_hz for header, *_ in headers} - {None}
    if len(tunings) > 1 or len({(header.rate_hz, header.item) for header, *_ in headers}) > 1:
        raise InputError(f"the rate, type or frequency changes within {path}: split the recording")
    format = _format(first, path)
    rate_hz = _true_rate_hz([header for header, *_ in headers])
    breaks_s = _breaks_s([header for header, *_ in headers], rate_hz)
    segments = [Segment(*entry[1:], one) for entry, one in zip(headers, breaks_s, strict=True)]
    note = (
        f"the headers' times advance at {rate_hz / 1e6:.7g} MS/s, so that is taken for the rate, "
        f"and not their rx_rate of {first.rate_hz / 1e6:.7g}"
    )
    is_dated = _UNIX_TIMES_S[0] < first.whole_s < _UNIX_TIMES_S[1]
    return Description(
        data_path=data_path,
        metadata_path=None if is_inline else path,
        kind="GNU Radio",
        format=format,
        rate_hz=rate_hz,
        centre_hz=tunings.pop() if tunings else None,
        start_utc=utc_text(first.whole_s + first.fraction_s) if is_dated else None,
        segments=tuple(segments),
        may_grow=False,  # more headers come with the samples
        notes=(note,) * (rate_hz != first.rate_hz),
    )


def _header(file: IO[bytes], position: int) -> _Header:
    file.seek(position)
    fixed = file.read(_HEADER_BYTES)
    length_bytes, data_bytes = _value(fixed, "strt"), _value(fixed, "bytes")
    whole_s, fraction_s = _value(fixed, "rx_time")
    rate_hz = float(_value(fixed, "rx_rate"))
    is_sane = 0 <= length_bytes - _HEADER_BYTES <= _MOST_EXTRA_BYTES and data_bytes >= 0
    if not (is_sane and abs(fraction_s) < 1e6 and 0 < rate_hz < 1e12):
        raise KeyError
    centre_hz = _value(file.read(length_bytes - _HEADER_BYTES), "rx_freq")
    item = _value(fixed, "type"), _value(fixed, "cplx"), _value(fixed, "size")
    return _Header(length_bytes, data_bytes, whole_s, fraction_s, rate_hz, centre_hz or None, item)


def _key(name: str) -> bytes:
    return struct.pack(">BH", 2, len(name)) + name.encode()


def _value(dictionary: bytes, name: str) -> Any:
    _, found, rest = dictionary.partition(_key(name))
    if not found:
        return None
    if rest[0] < 2:
        return rest[0] == 0
    values = struct.unpack_from(_PMT_LAYOUTS[rest[0]], rest, 1)
    return values if len(values) > 1 else values[0]


def _format(header: _Header, path: Path) -> str | None:
    """None where a vector of reals may or may not be I and Q."""
    number, is_complex, item_bytes = header.item
    if number not in _NUMBERS:
        raise InputError(f"{path} holds GNU Radio type {number}: record bytes, shorts or floats")
    format = parse_format(("c" if is_complex else "r") + _NUMBERS[number])
    fits = item_bytes == format.sample_bytes or (is_complex and item_bytes == format.axis.itemsize)
    return format.name if fits else None


def _true_rate_hz(headers: list[_Header]) -> float:
    """The sink applies its relative rate to the times always, but to `rx_rate` only from a tag.

    It ends a segment by itself when that is full, so the longest ones show the rate.
    """
    stated_hz, most = headers[0].rate_hz, max(header.items for header in headers)
    rates_hz = [
        most / elapsed_s
        for header, later in pairwise(headers)
        if header.items == most and (elapsed_s := header.seconds_until(later)) > 0
    ]
    if not rates_hz or any(abs(one / stated_hz - 1) < _SAME_RATE for one in rates_hz):
        return stated_hz
    # A radio that tags its times tags its rate too, and then a lone jump is lost samples.
    is_tagged = bool(headers[0].whole_s or headers[0].fraction_s)
    is_steady = max(rates_hz) / min(rates_hz) - 1 < _SAME_RATE
    return (
        round(rates_hz[0], 1) if is_steady and (len(rates_hz) > 1 or not is_tagged) else stated_hz
    )


def _breaks_s(headers: list[_Header], rate_hz: float) -> list[float | None]:
    """What is missing before each segment.

    Any other tag than `rx_time` starts a segment too, and the sink then leaves the time as it was.
    So its times lag, until an `rx_time` sets them again.
    """
    breaks_s: list[float | None] = [0.0]
    lag_s = 0.0
    for header, later in pairwise(headers):
        elapsed_s, held_s = header.seconds_until(later), header.items / rate_hz
        jump_s = 0.0
        if elapsed_s == 0:
            lag_s += held_s
        elif abs(elapsed_s - held_s) * rate_hz >= 0.5:
            jump_s, lag_s = elapsed_s - held_s - lag_s, 0.0
        is_none = abs(jump_s) * rate_hz < 0.5
        breaks_s.append(0.0 if is_none else jump_s if jump_s > 0 else None)
    return breaks_s
