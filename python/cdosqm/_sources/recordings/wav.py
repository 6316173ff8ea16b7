"""WAV and RF64 files. Two channels are I and Q; one is real samples."""

import re
import struct
from pathlib import Path
from typing import IO

from ..._base.errors import InputError
from .description import Description, Segment
from .file_names import unix_utc
from .packing import Packing

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_NUMBERS = {
    (_PCM, 8): "u8",
    (_PCM, 16): "i16",
    (_PCM, 24): "i24",
    (_PCM, 32): "i32",
    (_FLOAT, 32): "f32",
    (_FLOAT, 64): "f64",
}
_MOST_CHUNKS = 1000
_MOST_CHUNK_BYTES = 1 << 14  # that are read of each


def describe(path: Path, head: bytes) -> Description:
    with path.open("rb") as file:
        file.seek(12)
        try:
            return _read(file, path, ">" if head.startswith(b"RIFX") else "<")
        except (struct.error, KeyError):
            raise InputError(f"the WAV header of {path} is damaged: copy it again") from None


def _read(file: IO[bytes], path: Path, order: str) -> Description:
    chunks = {}
    for _ in range(_MOST_CHUNKS):
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        start = file.tell()
        if name == b"data":
            break
        chunks[name] = file.read(min(size, _MOST_CHUNK_BYTES))
        file.seek(start + size + size % 2)
    else:
        raise InputError(f"{path} has no samples in its first {_MOST_CHUNKS} chunks: copy it again")
    code, channels, rate_hz, _, _, bits = struct.unpack_from(f"{order}HHIIHH", chunks[b"fmt "])
    if code == _EXTENSIBLE:
        (code,) = struct.unpack_from(f"{order}H", chunks[b"fmt "], 24)
    if channels not in (1, 2) or (code, bits) not in _NUMBERS:
        raise InputError(
            f"{path} has {channels} channels of {bits} bits in WAV format {code}: "
            "save I and Q as two channels of PCM or float"
        )
    if size == 0xFFFFFFFF and b"ds64" in chunks:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    else:  # the field wraps in a file of over 4 GiB, as SDR++ writes one
        size += max(0, file.seek(0, 2) - start - size) >> 32 << 32
    is_finished = _ends_at(file, start + size + size % 2, order) or _ends_at(
        file, start + size, order
    )
    format, packing = None, None
    if bits == 24:
        within = range(3)[:: 1 if order == ">" else -1]
        byte_order = tuple(3 * axis + byte for axis in range(channels) for byte in within)
        packing = Packing(byte_order, (0, 24)[:channels], 24, "TC", (1,) * channels)
    else:
        format = f"{'rc'[channels - 1]}{_NUMBERS[code, bits]}_{'be' if order == '>' else 'le'}"
    note = "the WAV header gives the wrong length, so the samples are read to the end of the file"
    centre_hz, start_utc = _tuning(chunks.get(b"auxi", b""))
    return Description(
        data_path=path,
        kind="WAV",
        format=format,
        packing=packing,
        rate_hz=float(rate_hz),
        centre_hz=centre_hz,
        start_utc=start_utc,
        segments=(Segment(start, start + size if is_finished else None),),
        notes=() if is_finished else (note,),
    )


def _ends_at(file: IO[bytes], byte: int, order: str) -> bool:
    """Whether only whole chunks follow. Samples may look like the start of one."""
    end = file.seek(0, 2)
    for _ in range(_MOST_CHUNKS):
        if not 0 <= byte <= end - 8:
            break
        file.seek(byte)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if not all(32 <= letter < 127 for letter in name):
            break
        byte += 8 + size
        byte += size % 2 if byte < end else 0
    return byte == end


def _tuning(auxi: bytes) -> tuple[float | None, str | None]:
    """The centre and the time. SDR Console writes XML in UTF-16, and the others a structure."""
    if (text := auxi.replace(b"\0", b"").lstrip(b"\xff\xfe")).startswith((b"<?xml", b"<SDR")):
        numbers = dict(re.findall(rb'\s(RadioCenterFreq|UTCSeconds)="([0-9]{1,12})[".]', text))
        centre_hz, time_s = (float(numbers.get(k, 0)) for k in (b"RadioCenterFreq", b"UTCSeconds"))
        return centre_hz or None, unix_utc(time_s)
    if len(auxi) < 36:
        return None, None
    year, month, frequency_hz = struct.unpack_from("<HH28xI", auxi)  # after two Windows times
    return float(frequency_hz) if frequency_hz and year < 3000 and month <= 12 else None, None
