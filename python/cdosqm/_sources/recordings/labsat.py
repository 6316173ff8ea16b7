"""LabSat 2 and 3 files, which have a header, and LabSat 3 Wideband files, which have an .ini."""

import os
import struct
from pathlib import Path

from ..._base.errors import InputError
from .description import Description, Segment
from .key_values import KeyValues
from .packing import Packing, named_packing

_CONVERT = "have GNSS-SDR write it out with SignalSource.dump=true, and give --format cf32"
# Its length, the first section's number, which channels it holds, and the system on A and on B.
_HEADER = struct.Struct("<12xIH6xBxBB")
_RATE_HZ = 16.368e6
_CENTRES_HZ = {0: 1575.42e6, 1: 1602e6, 2: 1561.098e6}
# A nibble holds the signs of I and Q, and then their low bits. So a value is the ends of 3 bits.
_TWO_BITS = Packing(
    byte_order=(1, 0),
    starts=tuple(nibble + axis for nibble in range(0, 16, 4) for axis in (0, 1)),
    bits=3,
    encoding="TCA",
    signs=(1, 1),
    levels=(1, 3, 1, 3, -3, -1, -3, -1),
    format_name="2-bit LabSat I/Q",
)


def with_header(path: Path, head: bytes) -> Description:
    start, section, channels, *systems = _HEADER.unpack_from(head)
    if section != 2 or start < _HEADER.size or channels > 4:
        raise InputError(f"the LabSat header of {path} is damaged: copy the file again")
    if not channels:
        raise InputError(f"{path} holds two LabSat channels, which are not read: record one")
    return Description(
        data_path=path,
        kind="LabSat",
        packing=_TWO_BITS if channels > 2 else named_packing("cu1_swap16"),
        rate_hz=_RATE_HZ,
        centre_hz=_CENTRES_HZ.get(systems[(channels - 1) % 2]),
        segments=(Segment(start),),
    )


def wideband(path: Path, has_digital_io: bool = False) -> list[Description]:
    """The channels of a data file or its .ini. Nothing but the suffix marks such a file."""
    if path.suffix.lower() == ".ls4":
        raise InputError(f"{path} is a LabSat 4 file, which is not read: {_CONVERT}")
    data_path, ini = _beside(path, ".ls3w"), _beside(path, ".ini")
    if not data_path or path not in (data_path, ini):
        return []
    if not ini:
        raise InputError(f"{path} needs the LabSat's {path.stem}.ini: copy that beside it")
    settings = KeyValues(ini, "the LabSat settings")
    try:
        bits, count = settings.count("QUA", 3, 0), settings.count("CHN", 3, 0)
        # Whole instants fill the low end of a 64-bit word. Digital inputs take 4 bits of it.
        instant_bits = 2 * bits * count
        used_bits = (64 - 4 * has_digital_io) // instant_bits * instant_bits
        starts = tuple(range(64 - used_bits, 64, bits))
        packing = Packing(tuple(reversed(range(8))), starts, bits, "TCA", (1, 1))
        return [
            Description(
                data_path=data_path,
                metadata_path=ini,
                kind="LabSat",
                name=letter,
                packing=packing.of_channel(k, count),
                rate_hz=settings.number("SMP") or None,
                centre_hz=settings.number(f"CF{letter}") or None,
                bandwidth_hz=max(settings.number(f"BW{letter}"), 0) or None,
            )
            for k, letter in enumerate("ABC"[:count])
        ]
    except InputError as error:
        raise InputError(f"{ini}: {error}") from None


def _beside(path: Path, suffix: str) -> Path | None:
    if path.suffix.lower() == suffix:
        return path
    places = (path.parent / (path.stem + one) for one in (suffix, suffix.upper()))
    return next((place for place in places if path.suffix and os.path.isfile(place)), None)
