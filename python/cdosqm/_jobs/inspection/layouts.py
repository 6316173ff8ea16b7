"""The ways in which bytes may hold samples, ranked by how much like a receiver's noise each is.

A layout's cost is that of coding its values as Gaussian noise of their own spectrum. Wrong levels
fit a Gaussian badly. A wrong order, or the wrong one of real and complex, hides the shape that the
front end's filter gave the spectrum. White noise leaves ties, which the satellites break.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ..._sources.recordings import parse_format
from ..._sources.recordings.packing import named_packing
from .number_type import FLOATS, INTEGERS, RANDOM_BITS, are_floats, bits_per_byte, numbers

JUDGED_BYTES = 1 << 16
ALIGNMENT_BYTES = 16  # the longest sample
_CODINGS = {1: ("u",), 2: ("i", "u", "sm", "ms", "og"), 4: ("i", "u", "sm", "ms", "og")}
_ORDERS = ("", "_lsb", "_swap16", "_lsb_swap16", "_swap32", "_lsb_swap32")
_UNPACKED_BITS = 4.5  # a byte; packed samples that cost less as bytes would use under two levels
_NEARLY_BITS = 0.1  # a byte; types and codings further from the best of their size are dropped
_SPECTRUM_POINTS = 64
_DEEPEST_STOP_BAND = 1e-4  # of the mean power; deeper ones are as likely to be an artefact
# Means and standard deviations to fit to packed levels, as shares of full scale.
_MEANS = np.linspace(-0.5, 0.5, 41)
_SIGMAS = np.geomspace(0.04, 2, 80)
_DC_BITS = 0.02  # a value, for a DC of one sigma; magnitude bits taken for signs show much DC
_STRAY_SHARE = 1e-4  # of values that fit no Gaussian, as in a pulse
# In nats, against a layout that is rarer than the plainest. Chance differences are about 6.
_UNSIGNED_COST, _ORDER_COST, _HEADER_COST = 1.0, 5.0, 15.0
# A header that leaves a broken sample at the end needs more evidence than I/Q imbalance gives.
_ODD_HEADER_COST = 500.0


@dataclass(frozen=True)
class Layout:
    format: str | None  # None leaves it to the metadata
    offset_bytes: int = 0  # by which a header shifts the samples; less than one of them
    cost: float = 0.0  # in nats


def ranked_layouts(content: bytes, size_bytes: int | None, format: str | None) -> list[Layout]:
    """The likeliest first. `content` starts a multiple of ALIGNMENT_BYTES into the data."""
    if format and named_packing(format):
        return [Layout(format)]
    whole = list(_whole_numbers(content, parse_format(format).name[1:] if format else None))
    packed = [] if format else list(_packed(content, min(bits for _, _, bits, _ in whole)))
    layouts = []
    for name, shift, bits, pairs in whole + packed:
        for domain in parse_format(format).name[0] if format else "cr":
            # After a header, Q may come to stand first.
            is_whole = not named_packing(domain + name)
            for skipped in range(2 if domain == "c" and is_whole else 1):
                values = pairs.ravel()[skipped:]
                offset = shift + skipped * pairs.itemsize
                cost = math.log(2) * len(content) * bits
                cost -= values.size * _predictability(values, domain == "c")
                cost += _ORDER_COST * name.count("_") * (not is_whole)
                cost += _UNSIGNED_COST * name.startswith("u")
                if offset:
                    step = parse_format(domain + name).sample_bytes
                    fits = size_bytes is None or size_bytes % step == offset
                    cost += _HEADER_COST if fits else _ODD_HEADER_COST
                layouts.append(Layout(domain + name, offset, cost))
    return sorted(layouts, key=lambda layout: layout.cost)


def plain_packings(likeliest: Layout) -> list[Layout]:
    """One of each size, domain and bit order. A tone or a hard limiter can hide the right one."""
    name = likeliest.format or ""
    if not named_packing(name) and name[1:] not in ("i8", "u8"):
        return []
    return [
        Layout(f"{domain}{codings[0]}{width}{order}", cost=_ORDER_COST * bool(order))
        for order, (width, codings), domain in product(_ORDERS[:2], _CODINGS.items(), "cr")
    ]


def reordered(layout: Layout) -> list[Layout]:
    """A packed coding in either domain and bit order."""
    if not (layout.format and named_packing(layout.format)):
        return []
    name = layout.format[1:].partition("_")[0]
    return [
        Layout(domain + name + order, cost=layout.cost + _ORDER_COST * bool(order))
        for order, domain in product(_ORDERS[:2], "cr")
    ]


def recoded(layout: Layout) -> list[Layout]:
    """The same bits in their other codings, which levels alone tell apart only in plain noise."""
    parts = re.fullmatch(r"([cr])([a-z]+)(\d+)(.*)", layout.format or "")
    if not parts:
        return []
    domain, coding, width, order = parts.groups()
    names = [other + width + order for other in _CODINGS.get(int(width), ())]
    if coding + width + order in INTEGERS:
        names = [name for name in INTEGERS if name[1:].startswith(width)]
    layouts = [replace(layout, format=domain + name) for name in names]
    return [other for other in layouts if other != layout]


def looks_random(content: bytes) -> bool:
    counts = np.bincount(np.frombuffer(content, np.uint8), minlength=256)
    return bool(special.entr(counts / len(content)).sum() / math.log(2) > RANDOM_BITS)


_Values = tuple[str, int, float, NDArray[Any]]  # a type, its shift, bits a byte, and pairs


def _whole_numbers(content: bytes, only: str | None) -> Iterator[_Values]:
    def shifted(names: tuple[str, ...]) -> Iterator[tuple[str, int, NDArray[Any]]]:
        for name in names:
            for shift in range(
                parse_format(f"r{name}").axis.itemsize if only in (None, name) else 0
            ):
                end = shift + len(content) - ALIGNMENT_BYTES
                yield name, shift, numbers(content[shift:end], name)

    floats = [one for one in shifted(FLOATS) if are_floats(one[2])]
    if floats or only in FLOATS:
        # Noise fills a mantissa, so the spectrum and the satellites must choose among these.
        for name, shift, pairs in floats or [next(shifted(FLOATS))]:
            yield name, shift, 0.0, pairs
    if only in FLOATS:
        return
    scored = [
        (name, shift, bits_per_byte(pairs), pairs) for name, shift, pairs in shifted(INTEGERS)
    ]
    least = min(bits for _, _, bits, _ in scored)
    yield from (one for one in scored if one[2] < least + _NEARLY_BITS)


def _packed(content: bytes, whole_bits: float) -> Iterator[_Values]:
    stored = np.frombuffer(content[:-ALIGNMENT_BYTES], np.uint8)

    def unpacked(name: str) -> NDArray[Any]:
        packing = named_packing(f"c{name}")
        assert packing
        whole = stored[: len(stored) // packing.group_bytes * packing.group_bytes]
        return packing.unpack(whole.reshape(-1, packing.group_bytes))

    for width, codings in _CODINGS.items():
        is_signs = width > 1 and len(np.unique(unpacked(f"{codings[0]}{width}"))) <= 2
        if is_signs and 8 / width < whole_bits:
            bits = {codings[0]: 8 / width}  # signs stored in more bits read alike in any coding
        elif whole_bits < _UNPACKED_BITS:
            continue
        else:
            bits = {c: _packed_bits(unpacked(f"{c}{width}"), width) * 8 / width for c in codings}
        for coding, order in product(bits, _ORDERS):
            if bits[coding] < min(bits.values()) + _NEARLY_BITS:
                name = f"{coding}{width}{order}"
                yield name, 0, bits[coding], unpacked(name)


def _packed_bits(pairs: NDArray[Any], width: int) -> float:
    """A value's cost under the quantised Gaussian that fits best."""
    levels = 1 << width
    edges = np.concatenate([[-np.inf], np.linspace(-1, 1, levels + 1)[1:-1], [np.inf]])
    means, sigmas = _MEANS[:, None, None], _SIGMAS[:, None]
    chances = np.diff(special.ndtr((edges - means) / sigmas))
    costs = -np.log2((1 - _STRAY_SHARE) * chances + _STRAY_SHARE / levels)
    dc_bits = _DC_BITS * (means / sigmas)[..., 0] ** 2
    bits = 0.0
    for values in pairs.T:
        shares = np.bincount((values + levels - 1) // 2, minlength=levels) / len(values)
        bits += float((costs @ shares + dc_bits).min()) / 2
    return bits


def _predictability(values: NDArray[Any], is_complex: bool) -> float:
    """The nats that a value saves once the spectrum is known."""
    length = 2 * _SPECTRUM_POINTS
    with np.errstate(invalid="ignore", over="ignore"):
        pairs = values[: len(values) // length * length].astype(np.float32).reshape(-1, 2)
    pairs = np.nan_to_num(pairs, posinf=0, neginf=0)
    pairs /= np.abs(pairs).max() or 1
    pairs -= pairs.mean(axis=0, dtype=np.float64).astype(np.float32)
    if is_complex:
        rows = pairs.view(np.complex64).reshape(-1, _SPECTRUM_POINTS)
        spectra = fft.fft(rows * _taper(_SPECTRUM_POINTS))
    else:
        spectra = fft.fft(pairs.reshape(-1, length) * _taper(length))
    power = (np.abs(spectra) ** 2).mean(axis=0, dtype=np.float64) + 1e-30
    return float(-np.log(power / power.mean() + _DEEPEST_STOP_BAND).mean() / 2)


def _taper(points: int) -> NDArray[np.float32]:
    return np.sin(np.pi * (np.arange(points) + 0.5) / points).astype(np.float32)
