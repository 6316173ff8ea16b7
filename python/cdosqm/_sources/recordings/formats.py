"""Sample formats, by their SigMF datatype names and the aliases of other programs."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb]e))?")
# From UHD, SoapySDR, bladeRF, PocketSDR, GNU Radio and GNSS-SDR.
# The last calls interleaved I and Q "ishort".
_ALIASES = {
    alias: name
    for name, aliases in {
        "ci8": "sc8 cs8 ibyte cbyte sc8q7 sc8_q7 int8x2",
        "ci16": "sc16 cs16 ishort cshort sc16q11 sc16_q11",
        "ci32": "sc32 cs32",
        "cf32": "fc32 gr_complex complex complex64 cfile",
        "cf64": "fc64 complex128",
        "ri8": "s8 i8 int8 byte",
        "ru8": "u8 uint8",
        "ri16": "s16 i16 int16 short",
        "ri32": "s32 i32 int32",
        "rf32": "f32 float32 float",
        "rf64": "f64 float64 double",
    }.items()
    for alias in aliases.split()
}


@dataclass(frozen=True)
class SampleFormat:
    """How one sample is stored. `axis` is the type of I, of Q, or of a real sample."""

    name: str
    axis: np.dtype[Any]
    is_complex: bool

    @property
    def axes(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.axes * self.axis.itemsize

    @property
    def item_axis(self) -> np.dtype[Any]:
        """The narrowest of the tracker's types that suits these samples."""
        return np.dtype(f"i{self.axis.itemsize}" if self.axis.itemsize <= 2 else "f4")

    @property
    def item_type(self) -> str:
        """The tracker's name for the converted samples."""
        axis = self.item_axis
        return f"{'c' if self.is_complex else 'r'}{axis.kind}{8 * axis.itemsize}"

    def convert(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Stored values as `item_axis`. Unsigned ones have their zero at mid-scale."""
        if self.axis.kind == "u":
            middle = self.axis.type(1 << (8 * self.axis.itemsize - 1))
            stored = (stored ^ middle).view(f"i{self.axis.itemsize}")
        with np.errstate(over="ignore", invalid="ignore"):  # the tracker reports such values
            return stored.astype(self.item_axis, copy=False)


def parse_format(text: str) -> SampleFormat:
    """A SigMF datatype such as `ci16_le`, or an alias. Without a suffix it is little-endian."""
    word = text.strip().lower()
    match = _DATATYPE.fullmatch(_ALIASES.get(word, word))
    if not match:
        raise InputError(
            f"unknown sample format {text!r}: give a SigMF datatype such as ci8, cu8, ci16_le, "
            "cf32_le or ri8, or a packed one such as ci2, cu1, rsm2_lsb or ci12"
        )
    domain, number, order = match[1], match[2], match[3] or "le"
    size = int(number[1:]) // 8
    return SampleFormat(
        name=domain + number + (f"_{order}" if size > 1 else ""),
        axis=np.dtype(f"{'>' if order == 'be' else '<'}{number[0]}{size}"),
        is_complex=domain == "c",
    )
