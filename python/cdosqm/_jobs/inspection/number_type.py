"""The type of number that bytes hold, from their statistics.

Samples are mostly Gaussian noise, so the right type is the one in which they cost the fewest bits
to code as such.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._sources.recordings import parse_format
from .interference import PULSE_SAMPLES

INTEGERS = ("i8", "u8", *(f"{k}{n}_{end}" for n in (16, 32) for k in "iu" for end in ("le", "be")))
FLOATS = ("f32_le", "f32_be", "f64_le", "f64_be")
_MOST_BYTES = 1 << 18
RANDOM_BITS = 7.95  # in a byte
_LEAST_SPREAD = 0.25  # in steps: where the Gaussian's entropy reaches zero
_SPREAD_BITS = 4  # to say how loud one block of samples is
_FINITE_SHARE = 0.9  # a few NaNs do not make floats something else
# In octaves: the sizes that a recorder gives its floats, and how far noise spreads in size.
_SMALLEST, _LARGEST, _WIDEST = -40, 32, 10


def guess_number_type(content: bytes) -> str | None:
    """Such as `i16_le`, or None for bytes that look random, as packed samples do."""
    content = content[:_MOST_BYTES]
    for name in FLOATS:
        if are_floats(numbers(content, name)):
            return name
    bits = {name: bits_per_byte(numbers(content, name)) for name in INTEGERS}
    best = min(bits, key=lambda name: bits[name])
    if best == "u8" and _are_clipped_signed(content):
        return "i8"
    return best if bits[best] < RANDOM_BITS else None


def _are_clipped_signed(content: bytes) -> bool:
    """Full scale, read as unsigned, is a spike at mid-scale on a broad floor."""
    counts = np.bincount(np.frombuffer(content, np.uint8), minlength=256)
    return bool(
        counts[:64].sum() + counts[192:].sum() > counts[64:127].sum() + counts[130:192].sum()
    )


def numbers(content: bytes, name: str) -> NDArray[Any]:
    """In pairs, which may be I and Q."""
    axis = parse_format(f"r{name}").axis
    return np.frombuffer(content, axis, len(content) // axis.itemsize // 2 * 2).reshape(-1, 2)


def are_floats(pairs: NDArray[Any]) -> bool:
    """Noise keeps within a few octaves. Other bytes give exponents of all sizes."""
    with np.errstate(invalid="ignore"):
        values = np.abs(pairs.astype(np.float64))
    values = values[values != 0]
    octaves = np.log2(values[np.isfinite(values)])
    if len(octaves) <= _FINITE_SHARE * len(values):
        return False
    low, high = np.percentile(octaves, (5, 95))
    return bool(low > _SMALLEST and high < _LARGEST and high - low < _WIDEST)


def bits_per_byte(pairs: NDArray[Any]) -> float:
    """Of integers. I and Q each have their own DC, and their own share at full scale."""
    if not len(pairs):
        return math.inf
    bits = 0.0
    for values in pairs.T.astype(np.int64):
        step = np.gcd.reduce(values - values[0]) or 1  # converters may leave low bits unused
        is_clipped = (values == values.min()) | (values == values.max())
        share, inner = float(is_clipped.mean()), values[~is_clipped]
        clipped_bits = share * (1 - math.log2(share))
        if len(inner):
            clipped_bits += (1 - share) * (_gaussian_bits(inner / step) - math.log2(1 - share))
        bits += min(_gaussian_bits(values / step), clipped_bits)
    return bits / 2 / int(pairs.itemsize)


def _gaussian_bits(steps: NDArray[Any]) -> float:
    """With one spread for all, or one for each block, as pulses of interference need."""
    squares = (steps - steps.mean()) ** 2
    bits = math.log2(max(float(squares.mean()), _LEAST_SPREAD**2)) / 2
    if count := len(squares) // PULSE_SAMPLES:
        powers = squares[: count * PULSE_SAMPLES].reshape(count, -1).mean(axis=1)
        by_block = np.log2(powers.clip(_LEAST_SPREAD**2)).mean() / 2
        bits = min(bits, float(by_block) + _SPREAD_BITS / PULSE_SAMPLES)
    return bits + math.log2(2 * math.pi * math.e) / 2
