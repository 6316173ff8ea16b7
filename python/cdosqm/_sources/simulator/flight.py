"""A signal's travel from an orbit to a place: its true delay, and the message that it carries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._model.analytic import SPEED_OF_LIGHT_M_S
from ..._model.atmosphere import ionosphere_m, troposphere_m
from ..._model.messages import Message, encode, message_of
from ..._model.orbits.ephemeris import CONSTANTS, Ephemeris, system_lag_s
from ..._model.orbits.gps_time import gps_s_of
from ..._model.orbits.orbit import GPS_START_S
from ..._model.place import Place, angles_rad
from ..._model.signals import Signal

Array = NDArray[np.float64]
Track = Callable[[Array], Array]  # from seconds since the start to [time, east, north and up]

# A moderate ionosphere, in whole steps of the message's fields.
KLOBUCHAR = (12 / 2**30, 1 / 2**27, -1 / 2**24, -1 / 2**24, 44 * 2**11, 2**14, -3 * 2**16, -(2**16))
LONGEST_SECONDARY_PERIODS = 1800  # B1C's; the other codes and symbols divide it
FRESH_S = 2 * 3600.0  # receivers use an ephemeris this far from its time
_GPS_ORIGIN = datetime.fromtimestamp(GPS_START_S, UTC)
_, _EARTH_RAD_S = CONSTANTS["GPS"]
_USUAL_LIGHT_S = 0.08
_LIGHT_STEPS = 2  # the second is good to a microsecond, and the range to a millimetre
_FITTED_POINTS = 4  # for the Doppler and its rate at the start
_EARLY_PERIODS = 3  # of the message, for the code offset, echoes and the filters' warm-up


@dataclass(frozen=True, kw_only=True)
class Flight:
    """What an orbit adds to a satellite's steady change of Doppler. Times are true ones."""

    place: Place
    start_gps_s: float
    times_s: tuple[float, ...]
    pseudoranges_m: tuple[float, ...]
    extra_code_s: tuple[float, ...]  # by which the code is further on
    extra_cycles: tuple[float, ...]
    period_gps_s: float  # the satellite's clock as `first_period` begins
    ephemeris: Ephemeris | None
    message: Message | None  # or else the symbols are random

    @property
    def sends(self) -> str:
        """What the satellite sends, in words for the user."""
        if not (self.ephemeris and self.message):
            return "random symbols"
        if (age_s := abs(self.ephemeris.toe_gps_s - self.start_gps_s)) <= FRESH_S:
            return self.message.name
        away = f"{age_s / 3600:.1f} hours away"
        return f"{self.message.name} for a time {away}, which receivers may refuse"

    def pseudorange_m(self, times_s: ArrayLike, clock_ppm: float = 0.0) -> Array:
        """At these times by a receiver's clock, which was right at the first sample."""
        from scipy.interpolate import CubicSpline

        true_s = np.asarray(times_s) / (1 + 1e-6 * clock_ppm)
        path_m = CubicSpline(self.times_s, self.pseudoranges_m)(true_s)
        return np.asarray(path_m + SPEED_OF_LIGHT_M_S * 1e-6 * clock_ppm * true_s)

    def symbols(self, signal: Signal, first_period: int) -> tuple[int, list[int]]:
        """The number of the message's first symbol, and the symbols."""
        if not (self.ephemeris and (message := self.message)):
            return 0, []
        periods = message.symbol_periods
        first = (first_period - _EARLY_PERIODS) // periods
        early_s = (first_period - first * periods) * signal.period_s
        count = math.ceil((early_s + self.times_s[-1]) / (periods * signal.period_s))
        symbols = encode(message, [self.ephemeris], self.period_gps_s - early_s, count, KLOBUCHAR)
        return first, symbols.tolist()


def _seen_m(place: Place, track: Track, times_s: Array) -> Array:
    """Where the satellite was when it sent, with the Earth turned on during the light time."""
    pole = np.array([0, math.cos(place.latitude_rad), math.sin(place.latitude_rad)])
    centre_m = place.local_m(np.zeros(3))
    light_s = np.full(len(times_s), _USUAL_LIGHT_S)
    for _ in range(_LIGHT_STEPS):
        sent_m = track(times_s - light_s)
        seen_m = sent_m - _EARTH_RAD_S * light_s[:, None] * np.cross(pole, sent_m - centre_m)
        light_s = np.linalg.norm(seen_m, axis=1) / SPEED_OF_LIGHT_M_S
    return np.asarray(seen_m)


def _paths_m(
    signal: Signal, place: Place, seen_m: Array, gps_s: Array, ephemeris: Ephemeris | None
) -> tuple[Array, Array]:
    """The path lengths of code and carrier, which the ionosphere changes in opposite ways."""
    common_m, ionospheres_m = np.linalg.norm(seen_m, axis=1), np.empty(len(gps_s))
    below = KLOBUCHAR, place.latitude_rad, place.longitude_rad
    for k, time_s in enumerate(gps_s.tolist()):
        angles, sent_s = angles_rad(seen_m[k]), time_s - common_m[k] / SPEED_OF_LIGHT_M_S
        early_s = ephemeris.clock_s(sent_s, signal.name) if ephemeris else 0
        common_m[k] += troposphere_m(angles[0], place.height_m) - SPEED_OF_LIGHT_M_S * early_s
        ionospheres_m[k] = ionosphere_m(*below, *angles, time_s, signal.carrier_hz)
    return common_m + ionospheres_m, common_m - ionospheres_m


def motion(
    signal: Signal,
    prn: int,
    place: Place,
    start: datetime,
    duration_s: float,
    track: Track,
    ephemeris: Ephemeris | None,
) -> dict[str, Any]:
    """The fields of a `SimSatellite` that say when its code, carrier and symbols arrive."""
    # The delay less a steady Doppler rate is tabulated each second, which interpolates to 7 mm.
    times_s, start_gps_s = np.arange(-1.0, math.ceil(duration_s) + 2), gps_s_of(start.timestamp())
    seen_m = _seen_m(place, track, times_s)
    code_m, carrier_m = _paths_m(signal, place, seen_m, start_gps_s + times_s, ephemeris)
    cycles = -carrier_m * signal.carrier_hz / SPEED_OF_LIGHT_M_S
    first_cycles, cycles = cycles[1], cycles - cycles[1]
    half_rate_hz_s, doppler_hz, _ = np.polyfit(times_s[:_FITTED_POINTS], cycles[:_FITTED_POINTS], 2)
    steady = np.polynomial.Polynomial([0, doppler_hz, half_rate_hz_s])

    # A float resolves only 70 m of GPS time, so whole periods are counted apart from the rest.
    behind = timedelta(seconds=system_lag_s(signal.group(prn).system))
    period = timedelta(seconds=signal.period_s)
    periods, rest = divmod(start - _GPS_ORIGIN - behind, period)
    sent_s = rest.total_seconds() + times_s - code_m / SPEED_OF_LIGHT_M_S
    later = math.ceil(sent_s[1] / signal.period_s)
    sent_s -= later * signal.period_s
    offset_s = -sent_s[1] / (1 + doppler_hz / signal.carrier_hz)
    steady_s = times_s - offset_s + (steady(times_s) - steady(offset_s)) / signal.carrier_hz
    return {
        "doppler_hz": float(doppler_hz),
        "doppler_rate_hz_s": float(2 * half_rate_hz_s),
        "code_offset_ms": float(1e3 * offset_s),
        "phase_rad": math.tau * math.remainder(first_cycles, 1),
        "first_period": (periods + later) % LONGEST_SECONDARY_PERIODS,
        "flight": Flight(
            place=place,
            start_gps_s=start_gps_s,
            times_s=tuple(times_s.tolist()),
            pseudoranges_m=tuple(code_m.tolist()),
            extra_code_s=tuple((sent_s - steady_s).tolist()),
            extra_cycles=tuple((cycles - steady(times_s)).tolist()),
            period_gps_s=((periods + later) * period + behind).total_seconds(),
            ephemeris=ephemeris,
            message=message_of(signal.name, prn) if ephemeris else None,
        ),
    }
