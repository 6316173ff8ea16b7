"""PocketSDR's tag files, and the formats that it names."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from ..._base.errors import InputError
from ..._base.files import read_text
from .description import Description, Overrides
from .packing import Packing

_SUFFIX = ".tag"
_PLAIN = {"INT8": "ri8", "INT8X2": "ci8", "CS8": "ci8", "CS16": "ci16_le"}
# The bytes in a sample and the RF channels in them. The first channel is in the lowest bits.
_RAW = {"RAW8": (1, 2), "RAW16": (2, 4), "RAW16I": (2, 8), "RAW32": (4, 8)}
# In a nibble of a 3-bit channel, bit 1 is the sign, and bits 0 and 3 are the magnitude.
_THREE_BIT_LEVELS = tuple(
    (1 + 4 * (code & 1) + 2 * (code >> 3)) * (-1 if code & 2 else 1) for code in range(16)
)
_GPS_LESS_UTC = timedelta(seconds=18)  # since 2017, before the first PocketSDR


def is_raw(format: str | None) -> bool:
    return bool(format and format.strip().upper() in _RAW)


def is_conjugate(format: str | None) -> bool:
    return bool(format and format.strip().upper() == "INT8X2")


def raw_streams(stated: Description, format: str) -> list[Description]:
    """Without a tag, each channel is taken to sample both I and Q, if it can."""
    name = format.strip().upper()
    return [_channel(stated, name, k, 2, 2) for k in range(_RAW[name][1])]


def describe(path: Path, given: Overrides) -> list[Description]:
    tag = path if path.suffix.lower() == _SUFFIX else Path(f"{path}{_SUFFIX}")
    if not tag.is_file():
        return []
    lines = (line.partition("=") for line in read_text(tag, "the tag", 1).splitlines())
    fields = {key.strip().upper(): value.strip() for key, _, value in lines}
    if not fields.keys() & {"FMT", "F_S"} and tag != path:
        return []  # another program's
    try:
        return _streams(tag, fields)
    except InputError as error:
        raise InputError(f"{tag}: {error}") from None


def _streams(tag: Path, fields: dict[str, str]) -> list[Description]:
    name = fields.get("FMT", "").upper()
    if name not in _PLAIN | _RAW:
        raise InputError(f"FMT is {name!r:.20}: give one of {', '.join(_PLAIN | _RAW)}")
    if "T_CYC" in fields:
        raise InputError("the channels of several radios take turns in it: record each alone")
    count = _RAW[name][1] if name in _RAW else 1
    oscillators_mhz, samplings, bits = (
        _numbers(fields, key, count) for key in ("F_LO", "IQ", "BITS")
    )
    start_utc, notes = _start(fields.get("TIME", ""))
    common = Description(
        data_path=tag.with_suffix(""),
        metadata_path=tag,
        kind="PocketSDR",
        rate_hz=_hertz(_numbers(fields, "F_S", 1)[0]),
        start_utc=start_utc,
        notes=notes,
    )
    streams = [replace(common, centre_hz=_hertz(mhz)) for mhz in oscillators_mhz]
    if name in _PLAIN:
        return [replace(streams[0], format=_PLAIN[name], conjugate=is_conjugate(name))]
    return [_channel(streams[k], name, k, samplings[k], bits[k]) for k in range(count)]


def _channel(
    stated: Description, name: str, index: int, sampling: float, bits: float
) -> Description:
    size, count = _RAW[name]
    width = 8 * size // count
    byte, lowest_bit = divmod(index * width, 8)
    first = 8 * byte + 8 - lowest_bit  # counted from the top bit, and just past the channel
    order = tuple(range(size))
    if sampling == 1 and bits == 3 and width == 4:
        packing = Packing(order, (first - 4,), 4, "SMA", (1,), _THREE_BIT_LEVELS, name)
    elif sampling == 1 or width == 2:
        packing = Packing(order, (first - 2,), 2, "SMA", (1,), format_name=name)
    else:
        packing = Packing(order, (first - 2, first - 4), 2, "SMA", (1, -1), format_name=name)
    return replace(stated, name=f"CH{index + 1}", format=None, packing=packing, conjugate=False)


def _numbers(fields: dict[str, str], key: str, count: int) -> list[float]:
    """Zero for those that are left out."""
    try:
        numbers = [float(word) for word in fields.get(key, "").split(",") if word.strip()]
    except ValueError:
        numbers = [math.nan]
    if not all(0 <= number < 1e6 for number in numbers):
        raise InputError(f"{key} is {fields[key]!r:.40}: give numbers with commas between them")
    if len(numbers) > count:
        raise InputError(
            f"{key} is {fields[key]!r:.40}, which is {len(numbers)} numbers and not {count}: "
            "write a decimal point, not a comma"
        )
    return [*numbers, *[0.0] * count][:count]


def _hertz(megahertz: float) -> float | None:
    return round(1e6 * megahertz, 3) or None


def _start(text: str) -> tuple[str | None, tuple[str, ...]]:
    try:
        gps_time = datetime.fromisoformat(text.replace("/", "-"))
        if gps_time.year < 2017:
            raise ValueError
    except ValueError:
        return None, (f"the tag's TIME {text!r:.40} is ignored: give --start",) * bool(text)
    return (gps_time - _GPS_LESS_UTC).isoformat(), ()
