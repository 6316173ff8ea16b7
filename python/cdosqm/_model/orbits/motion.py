"""Motion on an ellipse. What no navigation satellite could do raises ValueError."""

import math
from collections.abc import Sequence

from .orbit import Vector, about_z, weighted_sum

EARTH_RAD_S = 7.292115e-5
_MU_M3_S2 = 3.986004418e14
# Galileo's two stray satellites come down to 23,300 km, and QZSS goes up to 45,500 km.
_LOWEST_M, _HIGHEST_M = 20e6, 50e6
_MOST_ECCENTRIC = 0.25  # those two have 0.17
_NEWTON_STEPS = 4  # reach a millimetre at that eccentricity
_GEOSYNCHRONOUS_M = 42164e3
_GEOSYNCHRONOUS_SLACK_M = 500e3  # further off, it drifts over 6 degrees a day
_FIT_M = 1e3  # the Earth's bulge and the Moon bend half an hour's arc by about 100 m


class State:
    """A position and an inertial velocity on the Earth's axes, carried on by Lagrange's f and g."""

    __slots__ = ("_cos", "_epoch_s", "_motion_rad_s", "_pace", "_place_m", "_sin", "_velocity_m_s")

    def __init__(
        self, epoch_s: float, place_m: Vector, velocity_m_s: Vector, keeps_station: bool = False
    ) -> None:
        radius_m = math.hypot(*place_m)
        if not _LOWEST_M < radius_m < _HIGHEST_M:
            raise ValueError("the position is not in orbit")
        binding_per_m = 2 / radius_m - math.hypot(*velocity_m_s) ** 2 / _MU_M3_S2
        if not binding_per_m > 0:
            raise ValueError("the satellite escapes")
        axis_m = 1 / binding_per_m
        outward_m2_s = sum(p * v for p, v in zip(place_m, velocity_m_s, strict=True))
        # The eccentricity, times the cosine and the sine of the eccentric anomaly.
        self._cos, self._sin = 1 - radius_m / axis_m, outward_m2_s / math.sqrt(_MU_M3_S2 * axis_m)
        check_shape(axis_m, math.hypot(self._cos, self._sin))
        if keeps_station and not is_geosynchronous(axis_m):
            raise ValueError("the satellite is not geosynchronous")
        self._epoch_s, self._place_m, self._velocity_m_s = epoch_s, place_m, velocity_m_s
        self._motion_rad_s = math.sqrt(_MU_M3_S2 / axis_m**3)
        self._pace = EARTH_RAD_S / self._motion_rad_s if keeps_station else 1.0

    def __call__(self, time_s: float) -> Vector:
        elapsed_s = time_s - self._epoch_s
        mean_rad = self._motion_rad_s * self._pace * elapsed_s
        turn_rad = solve_kepler(mean_rad, self._cos, self._sin)
        f = 1 - (1 - math.cos(turn_rad)) / (1 - self._cos)
        g_s = (mean_rad - turn_rad + math.sin(turn_rad)) / self._motion_rad_s
        inertial_m = weighted_sum((f, self._place_m), (g_s, self._velocity_m_s))
        return about_z(inertial_m, -EARTH_RAD_S * elapsed_s)


def from_velocity(
    epoch_s: float, place_m: Vector, velocity_m_s: Vector, keeps_station: bool
) -> State:
    """The velocity is over the turning Earth. To keep station is to go round once a day exactly."""
    inertial_m_s = weighted_sum((1, velocity_m_s), (EARTH_RAD_S, (-place_m[1], place_m[0], 0)))
    return State(epoch_s, place_m, inertial_m_s, keeps_station)


def through(points: Sequence[tuple[float, Vector]]) -> State:
    """The orbit through three times and positions, by Herrick and Gibbs, if there is one."""
    (first_s, _), (epoch_s, place_m), (last_s, _) = points
    before_s, after_s, span_s = epoch_s - first_s, last_s - epoch_s, last_s - first_s
    factors = (
        (-after_s, before_s * span_s),
        (after_s - before_s, before_s * after_s),
        (before_s, after_s * span_s),
    )
    terms = []
    for (time_s, point_m), (lever_s, product_s2) in zip(points, factors, strict=True):
        pull_per_s2 = _MU_M3_S2 / (12 * math.hypot(*point_m) ** 3)
        inertial_m = about_z(point_m, EARTH_RAD_S * (time_s - epoch_s))
        terms.append((lever_s * (1 / product_s2 + pull_per_s2), inertial_m))
    state = State(epoch_s, place_m, weighted_sum(*terms))
    if any(math.dist(state(time_s), point_m) > _FIT_M for time_s, point_m in points[::2]):
        raise ValueError("the positions are not on one orbit")
    return state


def solve_kepler(mean_rad: float, cos: float, sin: float) -> float:
    """Kepler's equation, counted from where the eccentricity has these two components."""
    turn_rad = mean_rad
    for _ in range(_NEWTON_STEPS):
        c, s = math.cos(turn_rad), math.sin(turn_rad)
        turn_rad -= (turn_rad - cos * s + sin * (1 - c) - mean_rad) / (1 - cos * c + sin * s)
    return turn_rad


def check_shape(axis_m: float, eccentricity: float) -> None:
    if not (
        0 <= eccentricity < _MOST_ECCENTRIC
        and axis_m * (1 - eccentricity) > _LOWEST_M
        and axis_m * (1 + eccentricity) < _HIGHEST_M
    ):
        raise ValueError("the orbit is not a navigation satellite's")


def is_geosynchronous(axis_m: float) -> bool:
    return abs(axis_m - _GEOSYNCHRONOUS_M) < _GEOSYNCHRONOUS_SLACK_M
