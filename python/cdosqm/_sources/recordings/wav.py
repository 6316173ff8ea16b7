"""WAV and RF64 files. Two channels are I and Q; one is real samples."""

import struct
from pathlib import Path
from typing import IO

from ..._base.errors import InputError
from .description import Description, Overrides, Segment
from .packing import Packing

_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64")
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


def is_wav(start: bytes) -> bool:
    return start[:4] in _MAGIC and start[8:12] == b"WAVE"


def describe(path: Path, given: Overrides) -> list[Description]:
    if not path.is_file():
        return []
    with path.open("rb") as file:
        start = file.read(12)
        if not is_wav(start):
            return []
        try:
            return [_read(file, path, ">" if start[:4] == b"RIFX" else "<")]
        except (struct.error, KeyError):
            raise InputError(f"the WAV header of {path} is damaged: copy it again") from None


def _read(file: IO[bytes], path: Path, order: str) -> Description:
    chunks = {}
    for _ in range(_MOST_CHUNKS):
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        start = file.tell()
        if name == b"data":
            break
        chunks[name] = file.read(min(size, 64))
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
    return Description(
        data_path=path,
        kind="WAV",
        format=format,
        packing=packing,
        rate_hz=float(rate_hz),
        centre_hz=_centre_hz(chunks.get(b"auxi", b"")),
        segments=(Segment(start, start + size if is_finished else None),),
        notes=() if is_finished else (note,),
    )


def _ends_at(file: IO[bytes], byte: int, order: str) -> bool:
    """Whether the file ends there or has another chunk. A killed recorder leaves neither."""
    left = file.seek(0, 2) - byte
    if left < 8:
        return left == 0
    file.seek(byte)
    name, size = struct.unpack(f"{order}4sI", file.read(8))
    return bool(all(32 <= letter < 127 for letter in name) and size <= left - 8)


def _centre_hz(auxi: bytes) -> float | None:
    """SDR programs write two Windows times and then the frequency. Some write XML instead."""
    if len(auxi) < 36:
        return None
    year, month, frequency_hz = struct.unpack_from("<HH28xI", auxi)
    return float(frequency_hz) if frequency_hz and year < 3000 and month <= 12 else None
