"""Samples as bit fields in a repeating group of bytes, and how to unpack them."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .formats import SampleFormat, parse_format

# The ION standard's names. A final A ("adjusted") makes the levels odd and symmetric.
ENCODINGS = ("SIGN", "FP", *(e + a for a in ("", "A") for e in ("OB", "SM", "MS", "TC", "OG")))

_CODINGS = {"i": "TCA", "u": "OBA", "sm": "SMA", "ms": "MSA", "og": "OGA"}
_NAME = re.compile(
    rf"([cr])({'|'.join(_CODINGS)})([124]|(?<=[iu])12)(?:_([lm]sb))?(?:_swap(16|32))?"
)
_ALIASES = {"cs12": "ci12_lsb", "sc12": "ci12_swap32"}  # SoapySDR's and UHD's


@dataclass(frozen=True)
class Packing:
    """One stream's place in a group of bytes.

    Taken in `byte_order`, the bytes are one string of bits, most significant first. `starts`
    has the first bit of each value in order of time, I before Q.
    """

    byte_order: tuple[int, ...]
    starts: tuple[int, ...]
    bits: int
    encoding: str
    signs: tuple[int, ...]  # of I and Q, or of a real value
    levels: tuple[int, ...] = ()  # by code, where no encoding describes them
    format_name: str | None = None  # if --format has one for it

    @property
    def name(self) -> str:
        return (
            self.format_name
            or f"{self.bits}-bit {self.encoding} {'I/Q' if len(self.signs) == 2 else 'real'}"
        )

    @property
    def group_bytes(self) -> int:
        return len(self.byte_order)

    @property
    def group_samples(self) -> int:
        return len(self.starts) // len(self.signs)

    @cached_property
    def format(self) -> SampleFormat:
        """The narrowest sample format that holds every level."""
        grows = self.encoding.endswith("A") or -1 in self.signs
        bits = 32 if self.encoding == "FP" else self.bits + grows
        number = "i8" if bits <= 8 else "i16" if bits <= 16 else "f32"
        return parse_format(("c" if len(self.signs) == 2 else "r") + number)

    def of_channel(self, channel: int, channels: int) -> "Packing":
        """One channel's packing, where `channels` are interleaved a sample at a time."""
        groups = range(channels // math.gcd(channels, self.group_samples))
        size = self.group_bytes
        starts = np.add.outer(np.multiply(groups, 8 * size), self.starts)
        return replace(
            self,
            byte_order=tuple(group * size + byte for group in groups for byte in self.byte_order),
            starts=tuple(
                starts.reshape(-1, channels, len(self.signs))[:, channel].ravel().tolist()
            ),
        )

    def unpack(self, groups: NDArray[np.uint8]) -> NDArray[Any]:
        """From a row for each group to a row for each sample."""
        if self._byte_table:
            columns, table = self._byte_table
            is_in_order = np.array_equal(columns, np.arange(self.group_bytes))
            # A row of the table moves fastest as one number.
            rows = table.view(f"u{table[0].nbytes}") if table[0].nbytes in (1, 2, 4, 8) else table
            values = rows.take((groups if is_in_order else groups[:, columns]).ravel(), axis=0)
            return values.view(table.dtype).reshape(-1, len(self.signs))
        codes = self._codes(groups)
        values = self._levels(codes) if self.bits > 16 else self._code_table.take(codes)
        values = values.reshape(-1, len(self.signs))
        return values * np.array(self.signs, values.dtype) if -1 in self.signs else values

    @cached_property
    def _byte_table(self) -> tuple[NDArray[np.intp], NDArray[Any]] | None:
        """The bytes to take and the samples in each, if all those bytes are laid out alike."""
        byte, bit = np.divmod(self.starts, 8)
        per_byte = int(np.count_nonzero(byte == byte[0]))
        if bit.max() + self.bits > 8 or len(byte) % per_byte or per_byte % len(self.signs):
            return None
        byte, bit = byte.reshape(-1, per_byte), bit.reshape(-1, per_byte)
        if (byte != byte[:, :1]).any() or (bit != bit[0]).any():
            return None
        codes = np.arange(256)[:, None] >> (8 - self.bits - bit[0]) & (1 << self.bits) - 1
        table = self._code_table[codes] * np.resize(self.signs, per_byte)
        return np.array(self.byte_order)[byte[:, 0]], table.astype(self.format.item_axis)

    @cached_property
    def _code_table(self) -> NDArray[Any]:
        if self.levels:
            return np.array(self.levels, self.format.item_axis)
        return self._levels(np.arange(1 << self.bits, dtype=np.uint64))

    def _codes(self, groups: NDArray[np.uint8]) -> NDArray[Any]:
        byte, bit = np.divmod(self.starts, 8)
        width = 1 << (-(-(int(bit.max()) + self.bits) // 8) - 1).bit_length()
        # Bytes past the end stand in for bits that the shift drops.
        columns = np.take(self.byte_order, byte[:, None] + np.arange(width)[::-1], mode="clip")
        words = groups.take(columns.ravel(), axis=1).view(f"<u{width}")
        if self.bits == 8 * width:
            return words
        shifts = (8 * width - self.bits - bit).astype(words.dtype)
        return words >> shifts & words.dtype.type((1 << self.bits) - 1)

    def _levels(self, codes: NDArray[Any]) -> NDArray[Any]:
        if self.encoding == "FP":
            floats = codes.astype(f"u{self.bits // 8}").view(f"f{self.bits // 8}")
            return self.format.convert(floats)
        code, half = codes.astype(np.int64), 1 << self.bits - 1
        kind, is_adjusted = self.encoding[:2], self.encoding.endswith("A")
        sign: Any = 1
        if self.encoding == "SIGN":
            level = 1 - 2 * code
        elif kind == "SM":
            sign, level = 1 - 2 * (code // half), code % half
        elif kind == "MS":
            sign, level = 1 - 2 * (code & 1), code >> 1
        elif kind == "TC":
            level = (code ^ half) - half
        else:
            for shift in (1, 2, 4, 8, 16) if kind == "OG" else ():
                code ^= code >> shift
            level = code - half
        return (sign * (2 * level + 1 if is_adjusted else level)).astype(self.format.item_axis)


def named_packing(text: str) -> Packing | None:
    """For a name such as `ci2` or `rsm2_lsb_swap16`; None for any other."""
    word = text.strip().lower()
    if not (match := _NAME.fullmatch(name := _ALIASES.get(word, word))):
        return None
    domain, coding, bits, first, word_bits = match.groups()
    width, word_bytes = int(bits), int(word_bits or 8) // 8
    size = math.lcm(width, 8 * word_bytes) // 8
    step = -1 if first == "lsb" else 1
    encoding = "TCA" if width == 1 and coding in ("sm", "ms") else _CODINGS[coding]
    return Packing(
        byte_order=tuple(byte ^ (word_bytes - 1) for byte in range(size)[::step]),
        starts=tuple(range(0, 8 * size, width)[::step]),
        bits=width,
        encoding=encoding[:2] if width == 12 else encoding,  # a converter's codes include zero
        signs=(1, 1) if domain == "c" else (1,),
        format_name=name,
    )
