"""The type of number that bytes hold, from their statistics."""

import math

import numpy as np

from ..._sources.recordings import parse_format

_INTEGERS = ("i8", "u8", *(f"{k}{n}_{end}" for n in (16, 32) for k in "iu" for end in ("le", "be")))
_FLOATS = ("f32_le", "f32_be", "f64_le", "f64_be")
_MOST_BYTES = 1 << 18
_RANDOM_BITS = 7.95  # in a byte


def guess_number_type(content: bytes) -> str | None:
    """Such as `i16_le`, or None for bytes that look random, as packed samples do."""
    content = content[: min(len(content), _MOST_BYTES) // 8 * 8]
    for name in _FLOATS:
        if _are_floats(content, name):
            return name
    bits = {name: _bits_per_byte(content, name) for name in _INTEGERS}
    best = min(bits, key=lambda name: bits[name])
    if best == "u8" and _are_clipped_signed(content):
        return "i8"
    return best if bits[best] < _RANDOM_BITS else None


def _are_clipped_signed(content: bytes) -> bool:
    """Full scale, read as unsigned, is a spike at mid-scale on a broad floor."""
    counts = np.bincount(np.frombuffer(content, np.uint8), minlength=256)
    return bool(
        counts[:64].sum() + counts[192:].sum() > counts[64:127].sum() + counts[130:192].sum()
    )


def _are_floats(content: bytes, name: str) -> bool:
    """Noise keeps within a few octaves. Other bytes give exponents of all sizes."""
    with np.errstate(invalid="ignore"):
        values = np.abs(np.frombuffer(content, parse_format(f"r{name}").axis).astype(np.float64))
    values = values[values != 0]
    octaves = np.log2(values[np.isfinite(values)])
    if len(octaves) <= 0.9 * len(values):
        return False
    low, high = np.percentile(octaves, (5, 95))
    return bool(low > -40 and high < 32 and high - low < 10)


def _bits_per_byte(content: bytes, name: str) -> float:
    """The cost of coding the values as Gaussian noise, which is least for the right type."""
    axis = parse_format(f"r{name}").axis
    values = np.frombuffer(content, axis).astype(np.int64)
    if not len(values):
        return math.inf
    step = np.gcd.reduce(values - values[0]) or 1  # converters may leave low bits unused
    spread = max(float(values.std()) / step, 0.25)
    return math.log2(spread * math.sqrt(2 * math.pi * math.e)) / axis.itemsize
