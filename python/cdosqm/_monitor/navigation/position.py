"""A position and a clock error from pseudoranges, by weighted least squares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._model.analytic import SPEED_OF_LIGHT_M_S
from ..._model.atmosphere import ionosphere_m, troposphere_m
from ..._model.orbits.motion import EARTH_RAD_S
from ..._model.orbits.orbit import Vector
from ..._model.place import Place, angles_rad

Array = NDArray[np.float64]

FEWEST_RANGES = 4
# Of a range: noise and orbit, and what is added over the sine of its elevation.
_RANGE_SIGMA_M, _SLANT_SIGMA_M, _LEAST_SINE = 4.0, 3.0, 0.05
_SYSTEM_SIGMA_M = 10.0  # between two systems' times, with the station's delays of their signals
_OUTLIER_SIGMAS = 5
_MOST_STEPS, _LAST_STEP_M = 10, 30.0  # the step after one so small would be under a millimetre
_HEIGHTS_M = -2e3, 5e4
_LARGEST_SIGMA_M = 300.0


@dataclass(frozen=True, slots=True)
class Range:
    name: str
    system: str
    carrier_hz: float
    satellite_m: Vector  # fixed to the Earth as it stood when the signal was sent
    range_m: float  # the pseudorange, with the satellite's clock error taken out


@dataclass(frozen=True)
class Fix:
    place: Place
    clock_s: float  # by which the receiver is ahead
    sigma_m: float
    names: list[str]


def solve(
    ranges: Sequence[Range], gps_s: float, klobuchar: Sequence[float], near: Place | None = None
) -> Fix | None:
    """A range that the others contradict is left out, while enough are left to check the rest."""
    ranges = list(ranges)
    while len(ranges) >= FEWEST_RANGES:
        if not (found := _fit(ranges, gps_s, klobuchar, near)):
            return None
        fix, sigmas = found
        if sigmas.max() < _OUTLIER_SIGMAS:
            is_sound = _is_on_earth(fix.place) and fix.sigma_m < _LARGEST_SIGMA_M
            return fix if is_sound else None
        if len(ranges) < FEWEST_RANGES + 2:
            return None
        del ranges[int(sigmas.argmax())]
    return None


def _is_on_earth(place: Place) -> bool:
    return _HEIGHTS_M[0] < place.height_m < _HEIGHTS_M[1]


def _fit(
    ranges: list[Range], gps_s: float, klobuchar: Sequence[float], near: Place | None
) -> tuple[Fix, Array] | None:
    """The fix, and each range's residual in its own standard deviations."""
    count, systems = len(ranges), sorted({one.system for one in ranges})
    satellites_m = np.array([one.satellite_m for one in ranges])
    ranges_m = np.array([one.range_m for one in ranges])
    # The unknowns are the position, the clock, and each system's offset, which has a prior.
    design = np.zeros((count + len(systems), 4 + len(systems)))
    design[:count, 3] = 1
    design[range(count), [4 + systems.index(one.system) for one in ranges]] = 1
    design[count:, 4:] = np.eye(len(systems))
    sigmas_m, misfits_m = np.full(len(design), _SYSTEM_SIGMA_M), np.zeros(len(design))
    place = near or Place.at((0, 0, 0))
    at_m = place.ecef_m if near else np.zeros(3)
    for _ in range(_MOST_STEPS):
        lines_m = satellites_m - at_m
        distances_m = np.sqrt(np.square(lines_m).sum(axis=1))
        turned_m2 = satellites_m[:, 0] * at_m[1] - satellites_m[:, 1] * at_m[0]  # Sagnac's
        misfits_m[:count] = ranges_m - distances_m - EARTH_RAD_S / SPEED_OF_LIGHT_M_S * turned_m2
        if _is_on_earth(place):
            for k, local_m in enumerate(place.local_m(satellites_m)):
                delay_m, sigmas_m[k] = _air_m(place, local_m, gps_s, klobuchar, ranges[k])
                misfits_m[k] -= delay_m
        design[:count, :3] = -lines_m / distances_m[:, None]
        weighted = design / sigmas_m[:, None]
        try:
            covariance = np.linalg.inv(weighted.T @ weighted)
        except np.linalg.LinAlgError:
            return None
        gain = covariance @ weighted.T
        step_m = gain @ (misfits_m / sigmas_m)
        if not np.isfinite(step_m).all():
            return None
        at_m = at_m + step_m[:3]
        place = Place.at(at_m)
        if math.hypot(*step_m[:3]) < _LAST_STEP_M:
            free = np.maximum(1 - (weighted * gain.T).sum(axis=1), 1e-6)
            sigmas = np.abs(misfits_m - design @ step_m) / sigmas_m / np.sqrt(free)
            sigma_m = math.sqrt(abs(covariance[:3, :3].trace()))
            names = [one.name for one in ranges]
            return Fix(place, float(step_m[3]) / SPEED_OF_LIGHT_M_S, sigma_m, names), sigmas[:count]
    return None


def _air_m(
    place: Place, local_m: Array, gps_s: float, klobuchar: Sequence[float], one: Range
) -> tuple[float, float]:
    """The delay, and the range's standard deviation."""
    elevation_rad, azimuth_rad = angles_rad(local_m)
    where = place.latitude_rad, place.longitude_rad, elevation_rad, azimuth_rad
    delay_m = troposphere_m(elevation_rad, place.height_m)
    delay_m += ionosphere_m(klobuchar, *where, gps_s, one.carrier_hz)
    sine = max(math.sin(elevation_rad), _LEAST_SINE)
    return delay_m, math.hypot(_RANGE_SIGMA_M, _SLANT_SIGMA_M / sine)
