"""What a message is made of. Bits are held in an integer, with the first sent at the top."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..signals import SIGNALS

Bits = NDArray[np.uint8]
Soft = NDArray[np.float64]  # logic 0 is positive
Values = dict[str, float]

SEMICIRCLE = math.pi
_WRAPPING = ("prn", "week", "issue", "health", "anomaly_rad", "perigee_rad", "node_rad")


class Field(NamedTuple):
    """Worth its bits times `scale`, plus `offset`. A page's fields of one name add up."""

    name: str
    bits: int
    scale: float = 1
    offset: float = 0
    is_signed: bool = False
    always: int | None = None
    filler: int = 0  # sent in bits that are never read


def unsigned(name: str, bits: int, scale: float = 1, offset: float = 0) -> Field:
    return Field(name, bits, scale, offset)


def signed(name: str, bits: int, scale: float = 1, offset: float = 0) -> Field:
    return Field(name, bits, scale, offset, is_signed=True)


def angle(name: str, bits: int, power: int, offset: float = 0) -> Field:
    """A field for an angle or its rate. It is sent in semicircles, as is `offset`."""
    return signed(name, bits, SEMICIRCLE * 2.0**power, SEMICIRCLE * offset)


def skip(bits: int) -> Field:
    return Field("", bits)


def spare(bits: int) -> Field:
    """Spare bits, which satellites fill: a long run of zeros would give a line spectrum."""
    return Field("", bits, filler=random.Random(bits).getrandbits(bits))


def fixed(bits: int, value: int) -> Field:
    """Bits of constant value, by which a page is recognised."""
    return Field("", bits, always=value)


class Page:
    """Fields from the start of a frame's data. One frame may fit several pages."""

    def __init__(self, size: int, *fields: Field) -> None:
        self._mask = self._known = self._filler = 0
        self._fields: list[tuple[Field, int]] = []
        for field in fields:
            size -= field.bits
            self._filler |= field.filler << size
            if field.always is not None:
                self._mask |= (1 << field.bits) - 1 << size
                self._known |= field.always << size
            elif field.name:
                self._fields.append((field, size))
        self._fields.sort(key=lambda one: -one[0].scale)
        self._finest = {field.name: field for field, _ in self._fields}

    def fits(self, data: int) -> bool:
        return data & self._mask == self._known

    def unpack(self, data: int) -> Values:
        values: Values = dict.fromkeys(self._finest, 0)
        for (name, bits, scale, offset, is_signed, *_), shift in self._fields:
            count = data >> shift & (1 << bits) - 1
            if is_signed and count >> bits - 1:
                count -= 1 << bits
            values[name] += count * scale + offset
        return values

    def pack(self, values: Mapping[str, float]) -> int:
        """A value that is not given is sent as zeros. One out of range raises ValueError."""
        data = self._known | self._filler
        steps = {
            name: round((values.get(name, field.offset) - field.offset) / field.scale)
            for name, field in self._finest.items()
        }
        for (name, bits, scale, _, is_signed, *_), shift in self._fields:
            count, steps[name] = divmod(steps[name], round(scale / self._finest[name].scale))
            if count + (is_signed << bits - 1) >> bits and name not in _WRAPPING:
                raise ValueError(f"{name} is out of range")
            data |= (count & (1 << bits) - 1) << shift
        return data


@dataclass(frozen=True)
class Framing:
    """How data become symbols."""

    symbols: int  # in a frame
    sync: Callable[[int], str]  # by PRN: a frame's first symbols, with a space where they vary
    sync_errors: int  # wrong sync symbols allowed; with more, noise would reach the CRC too often
    read: Callable[[Soft], int | None]  # the data of an upright frame, if its checks pass
    write: Callable[[Sequence[int], int], Bits]  # frames in a row, given the first one's number
    has_crc: bool = True

    def pattern(self, prn: int) -> Soft:
        return np.array([{"0": 1.0, "1": -1.0, " ": 0.0}[one] for one in self.sync(prn)])


@dataclass(frozen=True, eq=False, repr=False)
class Message:
    name: str  # as in RINEX 4
    signal: str
    symbol_periods: int  # code periods in a symbol
    framing: Framing
    header: Page | None  # of every frame
    ephemeris: tuple[Page, ...]  # fields of one name must agree
    others: tuple[Page, ...]
    cycle: tuple[Page | tuple[Page, ...], ...]  # the frames that the encoder sends in turn
    toe_step_s: int
    almanacs: tuple[tuple[Page, ...], ...] = ()
    almanac_weeks: int = 1  # after which an almanac's date repeats
    time_lead_s: int = 0  # from a frame's start to the time that it tells
    start_s: int = 0  # of the week's first frame
    pair: tuple[Page, Page] | None = None  # the second has no issue number, and takes the first's

    def __repr__(self) -> str:
        return self.name

    @property
    def symbol_ms(self) -> int:
        return round(1e3 * SIGNALS[self.signal].period_s * self.symbol_periods)

    @property
    def frame_ms(self) -> int:
        return self.symbol_ms * self.framing.symbols
