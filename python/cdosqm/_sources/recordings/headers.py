"""Files whose samples follow one short header: SDRangel's and SatDump's."""

import struct
import zlib
from pathlib import Path

from ..._base.errors import InputError
from .description import Description, Segment
from .file_names import unix_utc
from .storage import Storage

_SDRIQ = struct.Struct("<IQQI4xI")  # rate, centre, time, bits, and a CRC-32 of all before it
_SDRIQ_FORMATS = {16: "ci16_le", 24: "ci32_le"}
_ZIQ = struct.Struct("<4x?BQQ")  # whether compressed, bits, rate, and the length of a comment
_ZIQ_FORMATS = {8: "ci8", 16: "ci16_le", 32: "cf32_le"}


def is_sdriq(head: bytes) -> bool:
    """An .sdriq file has no magic number, so its header's checksum identifies it."""
    if len(head) < _SDRIQ.size:
        return False
    *_, bits, checksum = _SDRIQ.unpack_from(head)
    return bits in _SDRIQ_FORMATS and checksum == zlib.crc32(head[: _SDRIQ.size - 4])


def sdriq(path: Path, head: bytes) -> Description:
    rate_hz, centre_hz, time, bits, _ = _SDRIQ.unpack_from(head)
    return Description(
        data_path=path,
        kind="SDRangel",
        format=_SDRIQ_FORMATS[bits],
        rate_hz=float(rate_hz) or None,
        centre_hz=float(centre_hz) or None,
        start_utc=unix_utc(time / 1000 if time > 1e11 else time),  # older versions count seconds
        segments=(Segment(_SDRIQ.size),),
    )


def ziq(path: Path, head: bytes) -> Description:
    is_compressed, bits, rate_hz, comment_bytes = _ZIQ.unpack_from(head)
    if (start := _ZIQ.size + comment_bytes) >= path.stat().st_size:
        raise InputError(f"{path} ends within its ZIQ header: record or copy it again")
    return Description(
        data_path=path,
        kind="SatDump",
        format=_ZIQ_FORMATS[bits],
        rate_hz=float(rate_hz) or None,
        segments=(Segment(0 if is_compressed else start),),
        stored=Storage((path,), "zstd", header_bytes=start) if is_compressed else None,
    )
