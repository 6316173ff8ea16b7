"""The filters of Table 3, a Chebyshev and an ideal one, and ways to move and join them."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

GroupDelay = Literal["flat", "rising", "falling"]
REFERENCE_BANDWIDTH_HZ = 24e6  # Table 3's reference receiver
DIFFERENTIAL_DELAY_S = 150e-9  # Table 3
_USABLE_BAND_SHARE = 0.9  # of a narrower sampled band; the rest is for the filter's skirts
_BANDWIDTH_POINTS = 4001  # which find the 3 dB points to 0.05 % of the reach searched
# Of the band. A cosine skirt about the band's edge keeps the step response short.
_SKIRT_START_SHARE, _SKIRT_SHARE = 0.95, 0.1


def default_bandwidth_hz(sampled_hz: float) -> float:
    """The reference receiver's, unless the sampled band is too small for it."""
    fits = sampled_hz >= REFERENCE_BANDWIDTH_HZ
    return REFERENCE_BANDWIDTH_HZ if fits else _USABLE_BAND_SHARE * sampled_hz


class Filter(Protocol):
    """A front end with unit gain at the carrier. Instances are hashable."""

    @property
    def bandwidth_hz(self) -> float:
        """Double-sided 3 dB bandwidth."""

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Complex gain at offsets from the carrier."""

    def __hash__(self) -> int: ...


def half_power_width_hz(model: Filter, reach_hz: float) -> float:
    """Between the outermost 3 dB points that lie within `reach_hz` of the carrier."""
    grid_hz = np.linspace(-reach_hz, reach_hz, _BANDWIDTH_POINTS)
    passed_hz = grid_hz[np.abs(model.response(grid_hz)) ** 2 >= 0.5]
    return float(passed_hz[-1] - passed_hz[0])


@dataclass(frozen=True)
class Butterworth:
    """An analog Butterworth filter. The defaults are the reference receiver's (Table 3)."""

    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ
    order: int = 6

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        s = 2j * frequency_hz / self.bandwidth_hz
        gain = np.ones_like(s)
        for k in range(self.order):
            pole = np.exp(1j * np.pi * (2 * k + self.order + 1) / (2 * self.order))
            gain *= pole / (pole - s)
        return gain

    def __str__(self) -> str:
        return f"butterworth:{self.bandwidth_hz / 1e6:g}M:{self.order}"


@dataclass(frozen=True)
class Chebyshev:
    """An analog Chebyshev filter of the first kind, like a payload's or an antenna's.

    An even order has the carrier in a trough, so its ripple lies above unit gain.
    """

    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ
    order: int = 4
    ripple_db: float = 0.5

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        # In closed form, as scipy.signal takes most of a second to import.
        epsilon = math.sqrt(10 ** (self.ripple_db / 10) - 1)
        carrier_loss = 1 if self.order % 2 else 1 + epsilon**2
        half_power = math.cosh(math.acosh(math.sqrt(2 * carrier_loss - 1) / epsilon) / self.order)
        s = 2j * half_power * frequency_hz / self.bandwidth_hz  # 1j is the ripple band's edge
        spread = math.asinh(1 / epsilon) / self.order
        gain = np.ones_like(s)
        for k in range(self.order):
            pole = 1j * np.cos(np.pi * (2 * k + 1) / (2 * self.order) - 1j * spread)
            gain *= pole / (pole - s)
        return gain

    def __str__(self) -> str:
        return f"chebyshev:{self.bandwidth_hz / 1e6:g}M:{self.order}:{self.ripple_db:g}"


@dataclass(frozen=True)
class MixedButterworth:
    """A Butterworth filter's magnitude with no differential group delay."""

    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ
    order: int = 6

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        return (1 + (2 * frequency_hz / self.bandwidth_hz) ** (2 * self.order)) ** -0.5 + 0j

    def __str__(self) -> str:
        return f"mixed:{self.bandwidth_hz / 1e6:g}M:{self.order}"


@dataclass(frozen=True)
class Resonator:
    """`order` equal poles, so 6 dB per octave each. The paper leaves the shape undefined.

    Between band centre and band edge the group delay is flat, or rises or falls by `delay_s` along
    a parabola.
    """

    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ
    order: int = 4
    group_delay: GroupDelay = "flat"
    delay_s: float = DIFFERENTIAL_DELAY_S

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        edge_hz = self.bandwidth_hz / 2
        x = frequency_hz / edge_hz
        magnitude = (1 + (2 ** (1 / self.order) - 1) * x**2) ** (-self.order / 2)
        inside = np.clip(x, -1, 1)
        rising = inside**3 / 3 + x - inside  # the integral of min(|x|, 1)^2
        integral = {"flat": 0 * x, "rising": rising, "falling": x - rising}[self.group_delay]
        return magnitude * np.exp(-2j * np.pi * self.delay_s * edge_hz * integral)

    def __str__(self) -> str:
        delay = "" if self.delay_s == DIFFERENTIAL_DELAY_S else f":{1e9 * self.delay_s:g}"
        return f"resonator:{self.bandwidth_hz / 1e6:g}M:{self.order}:{self.group_delay}{delay}"


@dataclass(frozen=True)
class Cascade:
    """One filter after another, such as a receiver's behind an antenna's."""

    first: Filter
    second: Filter

    @functools.cached_property
    def bandwidth_hz(self) -> float:
        return half_power_width_hz(self, min(self.first.bandwidth_hz, self.second.bandwidth_hz))

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self.first.response(frequency_hz) * self.second.response(frequency_hz)

    def __str__(self) -> str:
        return f"{self.first}+{self.second}"


@dataclass(frozen=True)
class OffCentre:
    """A filter whose pass band is centred `offset_hz` above the carrier.

    Gain and phase are relative to those at the carrier, and so is the 3 dB bandwidth.
    """

    filter: Filter
    offset_hz: float

    @functools.cached_property
    def bandwidth_hz(self) -> float:
        return half_power_width_hz(self, 2 * abs(self.offset_hz) + self.filter.bandwidth_hz)

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        (at_carrier,) = self.filter.response(np.array([-self.offset_hz]))
        return self.filter.response(frequency_hz - self.offset_hz) / at_carrier

    def __str__(self) -> str:
        inner, offset_hz = self.filter, self.offset_hz
        # A name has one offset for each stage.
        if isinstance(inner, Cascade):
            return f"{OffCentre(inner.first, offset_hz)}+{OffCentre(inner.second, offset_hz)}"
        if isinstance(inner, OffCentre):
            return str(OffCentre(inner.filter, inner.offset_hz + offset_hz))
        return f"{inner}@{offset_hz / 1e6:+g}M"


@dataclass(frozen=True)
class Ideal:
    """A brick wall, much like a radio's decimating filter."""

    bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        share = 2 * np.abs(frequency_hz) / self.bandwidth_hz
        into_skirt = np.clip((share - _SKIRT_START_SHARE) / _SKIRT_SHARE, 0, 1)
        return np.cos(np.pi / 2 * into_skirt) + 0j

    def __str__(self) -> str:
        return f"ideal:{self.bandwidth_hz / 1e6:g}M"
