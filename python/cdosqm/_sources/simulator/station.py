"""How a station's response varies: with time, and with a satellite's elevation."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._model.filters import Butterworth, Cascade, Filter, parse_filter
from .ranges import LONGEST_S, check

_WIDEST_HZ = 1e10  # twenty times the highest rate
_HALF_DISPERSION_HZ = 10e6


def _checked_filter(name: str, given: Filter | str) -> Filter:
    """A filter as it is, or the one that a model's name or a CSV file describes."""
    try:
        parsed = parse_filter(given, is_whole=False)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    check("bandwidth_hz", parsed.bandwidth_hz, 5e5, _WIDEST_HZ)
    if isinstance(parsed, Butterworth):
        check("order", parsed.order, 1, 20, whole=True)
    return parsed


def read_filters(owner: object, *names: str) -> None:
    """Checks those of a frozen dataclass's filters that are given, and reads any that are named."""
    for name in names:
        if (given := getattr(owner, name)) is not None:
            object.__setattr__(owner, name, _checked_filter(name, given))


@dataclass(frozen=True)
class Response:
    """The noise passes the receiver, and the signals the antenna too."""

    receiver: Filter
    antenna: Filter | None

    @functools.cached_property
    def signal_path(self) -> Filter:
        return Cascade(self.antenna, self.receiver) if self.antenna else self.receiver


@dataclass(frozen=True, kw_only=True)
class ResponseChange:
    """At `at_s` the station steps to another `front_end`, `antenna` or both.

    With `over_s`, the complex response drifts to the new one along a straight line instead.
    """

    at_s: float
    over_s: float = 0.0
    front_end: Filter | str | None = None
    antenna: Filter | str | None = None

    def __post_init__(self) -> None:
        check("at_s", self.at_s, 0, LONGEST_S)
        check("over_s", self.over_s, 0, LONGEST_S)
        if self.front_end is None and self.antenna is None:
            raise InputError("a change changes nothing: give it a front_end or an antenna")
        read_filters(self, "front_end", "antenna")

    @property
    def until_s(self) -> float:
        return self.at_s + self.over_s


@dataclass(frozen=True, kw_only=True)
class AntennaDelay:
    """The antenna's group delay at the horizon, over the zenith's. It goes as 1 - sin(elevation).

    It is `delay_s` at the carrier, which changes no shape. `dispersion_s` is added far from the
    carrier, and half of it at 10 MHz.
    """

    delay_s: float = 0.0
    dispersion_s: float = 0.0

    def __post_init__(self) -> None:
        check("delay_s", self.delay_s, -3e-8, 3e-8)
        check("dispersion_s", self.dispersion_s, -3e-8, 3e-8)

    def phase_rad(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """The phase that the antenna adds for a satellite at the horizon."""
        x = frequency_hz / _HALF_DISPERSION_HZ
        dispersed_hz = _HALF_DISPERSION_HZ * (x - np.arctan(x))  # the integral of x^2 / (1 + x^2)
        return -2 * np.pi * (self.delay_s * frequency_hz + self.dispersion_s * dispersed_hz)
