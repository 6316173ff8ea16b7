"""Knows a container by its first bytes. Some are read, and the rest are named and refused.

Each mark is so long, or so well checked, that noise does not match it.
"""

import re
import struct
from collections.abc import Callable
from pathlib import Path

from ..._base.errors import InputError
from ..._base.files import decode_text
from . import gr_meta, headers, labsat, wav
from .description import Description
from .storage import compression_of

HEAD_BYTES = 1 << 17  # reaches the samples behind a header of 64 KiB of text

Reader = Callable[[Path, bytes], Description]

_UNPACK = "unpack it first"
_NAME_IT = "name the file itself, unpacked"
_DOWNLOAD = "its download may have failed, so fetch the recording again"
_AS_CF32 = "and give --format cf32"
_PAYLOADS = "join the payloads of one stream's data packets, and give their --format"
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_NUMBERS = re.compile(
    r"(?:(?:[-+]?+[0-9]++(?:\.[0-9]*+)?+(?:[eE][-+]?[0-9]++)?+[ij]?+)++[,;\s]++)++"
)
_FEWEST_CHARACTERS = 64  # a few bytes of samples may be text by chance


def _magic(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern, re.DOTALL).match


def _text(head: bytes) -> str:
    """The bytes as text, or "" for samples, whose noise gives control characters too."""
    text = decode_text(head)
    return "" if len(text) < _FEWEST_CHARACTERS or _CONTROL.search(text) else text


def _is_text(head: bytes) -> bool:
    text = _text(head)
    is_ascii = len(text.encode("ascii", "ignore")) > 0.9 * len(text)
    return is_ascii and "\n" in text and any(map(str.isalnum, text))


def _is_numbers(head: bytes) -> bool:
    """In one row, or in rows under a few lines of titles. The last number may be cut."""
    rows = _text(head).split("\n", 20)[-1].replace('"', "").strip().rstrip("0123456789.eEij+-")
    return len(rows) > _FEWEST_CHARACTERS and bool(_NUMBERS.fullmatch(rows))


def _is_vita49(head: bytes) -> bool:
    """Each packet's length leads to the next, and most continue the count of one like them."""
    for order in "><":
        position = packets = continued = 0
        counts: dict[tuple[int, int], int] = {}
        while position + 8 <= len(head) and packets < 64:
            word, stream = struct.unpack_from(f"{order}II", head, position)
            kind, count, words = word >> 28, word >> 16 & 15, word & 0xFFFF
            if kind > 7 or words < 2:
                continued = 0
                break
            key = (word & ~0xF0000, 0 if kind in (0, 2) else stream)  # those have no stream ID
            continued += counts.get(key) == (count - 1) % 16
            counts[key], position, packets = count, position + 4 * words, packets + 1
        if continued >= max(3, packets / 2):
            return True
    return False


# What it is, how it is known, and its reader or what to do instead. The first match counts.
_CONTAINERS: tuple[tuple[str, Callable[[bytes], object], Reader | str], ...] = (
    ("a WAV file", _magic(rb"(RIFF|RIFX|RF64|BW64)....WAVE"), wav.describe),
    ("an SDRangel file", headers.is_sdriq, headers.sdriq),
    ("a SatDump file", _magic(rb"ZIQ_[\0\x01][\x08\x10\x20].{16}"), headers.ziq),
    ("a LabSat file", _magic(rb"\0{8}LS[23].{5}.\0.{10}"), labsat.with_header),
    ("a GNU Radio file", gr_meta.is_header, _NAME_IT),
    ("a tar archive", _magic(rb".{257}ustar"), "unpack it, or name a .sigmf file itself"),
    ("compressed", compression_of, _UNPACK),
    ("compressed with zip", _magic(rb"PK\x03\x04.\0..[\0-\x63]\0"), _UNPACK),
    ("compressed with 7z", _magic(rb"7z\xbc\xaf\x27\x1c"), _UNPACK),
    ("compressed with RAR", _magic(rb"Rar!\x1a\x07"), _UNPACK),
    ("compressed with bzip2", _magic(rb"BZh[1-9]1AY&SY"), _UNPACK),
    ("a FLAC file", _magic(rb"fLaC[\0\x80]\0\0\x22"), "make a WAV file of it with flac -d"),
    ("a SatDump ZIQ2 file", _magic(rb"ZIQ2\x1a\xcf\xfc\x1d"), "convert it to cs16 with SatDump"),
    (
        "a MATLAB file",
        _magic(rb"MATLAB \d\.\d MAT-file"),
        "in MATLAB, write its samples x with fwrite(f, [real(x(:)) imag(x(:))].', 'single'), "
        + _AS_CF32,
    ),
    (
        "an HDF5 file",
        _magic(rb"\x89HDF\r\n\x1a\n"),
        f"write its samples with h5py.File(FILE)[NAME][:].astype('c8').tofile(OUT), {_AS_CF32}",
    ),
    (
        "a NumPy file",
        _magic(rb"\x93NUMPY[\x01-\x03]\0"),
        f"write its samples with numpy.load(FILE).astype('c8').tofile(OUT), {_AS_CF32}",
    ),
    (
        "a network capture (pcap)",
        _magic(
            rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0\x04\0|\xa1\xb2(\xc3\xd4|\x3c\x4d)\0\x02\0\x04"
            rb"|\n\r\r\n....(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)"
        ),
        _PAYLOADS,
    ),
    ("a stream of VITA 49 packets", _is_vita49, _PAYLOADS),
    ("a web page (HTML)", _magic(rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html[ >])"), _DOWNLOAD),
    ("a Git LFS pointer", _magic(rb"version https://git-lfs"), "fetch it with git lfs pull"),
    (
        "text (columns of numbers)",
        _is_numbers,
        "write I and Q with numpy.loadtxt(FILE, 'f4', delimiter=',').tofile(OUT), " + _AS_CF32,
    ),
    ("text", _is_text, "name a recording, or metadata of a kind that is read"),
)


def describe(path: Path) -> list[Description]:
    """Of a container that is read, and nothing for any other file."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return [read(path, head) for _, fits, read in _CONTAINERS if callable(read) and fits(head)][:1]


def refuse(head: bytes, name: str) -> None:
    """Refuse bytes that are about to be taken for samples, and are not."""
    for what, fits, fix in _CONTAINERS:
        if fits(head):
            raise InputError(f"{name} is {what}, not samples: {_NAME_IT if callable(fix) else fix}")
