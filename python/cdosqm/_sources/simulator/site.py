"""A roof: satellites on their orbits, and what the ground and some walls reflect of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.limits import at_most
from ..._base.times import parse_utc
from ..._base.values import Prns, listed_prns
from ..._model.analytic import SPEED_OF_LIGHT_M_S
from ..._model.place import Place
from ..._model.signals import Signal, find_signal
from .flight import Array, motion
from .nuisances import Echo
from .ranges import check
from .scenario import SimSatellite
from .senders import senders

# Within a recording, an echo's phase changes at a steady rate, and one ephemeris is sent.
_LONGEST_S = 600.0
_MOST_WALLS = 100
_TRACK_POINTS = 61  # at most 10 s apart
# The ground's echo as the antenna passes it: at the zenith, and what is added toward the horizon.
_ZENITH_AMPLITUDE, _HORIZON_AMPLITUDE, _REJECTION_DEG = 0.045, 0.6, 15.0


@dataclass(frozen=True, kw_only=True)
class Wall:
    """Upright, and facing the antenna. `height_m` is above the antenna. It blocks nothing."""

    azimuth_deg: float
    distance_m: float
    height_m: float
    width_m: float
    amplitude: float = 0.3

    def __post_init__(self) -> None:
        check("azimuth_deg", self.azimuth_deg, -360, 360)
        for name in ("distance_m", "height_m", "width_m"):
            check(name, getattr(self, name), 0.1, 1e4)
        check("amplitude", self.amplitude, 0, 1)

    def detours_m(self, directions: Array) -> Array:
        """The echo's extra path for each unit vector; NaN where the reflection misses the wall."""
        east, north, up = directions.T
        sin, cos = (
            math.sin(math.radians(self.azimuth_deg)),
            math.cos(math.radians(self.azimuth_deg)),
        )
        facing, along = -(east * sin + north * cos), east * cos - north * sin
        is_lit = (up * self.distance_m < self.height_m * facing) & (
            np.abs(along) * self.distance_m < self.width_m / 2 * facing
        )
        return np.where(is_lit, 2 * self.distance_m * facing, np.nan)


_USUAL_WALLS = (
    Wall(azimuth_deg=60, distance_m=10, height_m=6, width_m=30),
    Wall(azimuth_deg=190, distance_m=25, height_m=9, width_m=50),
    Wall(azimuth_deg=300, distance_m=50, height_m=14, width_m=80),
)


@dataclass(frozen=True, kw_only=True)
class Site:
    """`orbits` and `position` are as for the monitor. `cn0_dbhz` is at the zenith."""

    orbits: str
    position: str | Sequence[float]
    antenna_height_m: float = 2.5
    walls: Sequence[Wall] = _USUAL_WALLS
    cn0_dbhz: float = 50.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "walls", tuple(self.walls))
        at_most(len(self.walls), _MOST_WALLS, "walls", "list fewer")
        check("antenna_height_m", self.antenna_height_m, 0, 100)
        check("cn0_dbhz", self.cn0_dbhz, 20, 80)

    def satellites(
        self,
        start_utc: datetime | str,
        duration_s: float,
        signal: str = "L1CA",
        prns: Prns | None = None,
    ) -> list[SimSatellite]:
        """Those that are above the horizon at some time in a recording, or those of `prns`.

        Each has its true delay, its message and its echoes.
        """
        if not 0 < duration_s <= _LONGEST_S:
            raise InputError(
                f"a site is simulated for up to {_LONGEST_S:g} s at a time: shorten the "
                "duration, and start the next recording later"
            )
        described, start = find_signal(signal), parse_utc(start_utc)
        place, times_s = Place.parse(self.position), np.linspace(0, duration_s, _TRACK_POINTS)
        wanted = described.default_prns if prns is None else listed_prns(prns)
        in_view = []
        for prn, track, ephemeris in senders(self.orbits, self.position, described, wanted, start):
            track_m = track(times_s)
            if np.sum(track_m[:, 2] > 0) > 1:
                fields = motion(described, prn, place, start, duration_s, track, ephemeris)
                fields |= self._view(described, times_s, track_m)
                in_view.append(SimSatellite(signal=described.name, prn=prn, **fields))
        return in_view

    def _view(self, signal: Signal, times_s: Array, track_m: Array) -> dict[str, Any]:
        """The fields of a satellite that depend on its direction."""
        directions = track_m / np.linalg.norm(track_m, axis=1)[:, None]
        elevations_deg = np.degrees(np.arcsin(directions[:, 2]))
        rise_s, set_s = _span_s(times_s, elevations_deg > 0)
        return {
            "cn0_dbhz": self.cn0_dbhz,
            "elevation_deg": np.transpose([times_s, elevations_deg.round(3)]).tolist(),
            "rise_s": rise_s,
            "set_s": set_s,
            "echoes": tuple(self._echoes(signal, times_s, directions, elevations_deg.mean())),
        }

    def _echoes(
        self, signal: Signal, times_s: Array, directions: Array, elevation_deg: float
    ) -> Iterator[Echo]:
        ground = _ZENITH_AMPLITUDE + _HORIZON_AMPLITUDE * math.exp(
            -max(elevation_deg, 0) / _REJECTION_DEG
        )
        reflections = [(wall.amplitude, wall.detours_m(directions)) for wall in self.walls]
        if self.antenna_height_m:
            reflections.insert(0, (ground, 2 * self.antenna_height_m * directions[:, 2]))
        for amplitude, detours_m in reflections:
            is_lit = detours_m > 0
            if is_lit.sum() < 2:
                continue
            rate_m_s, first_m = np.polyfit(times_s[is_lit], detours_m[is_lit], 1)
            start_s, end_s = _span_s(times_s, is_lit)
            yield Echo(
                delay_s=float(detours_m[is_lit].mean() / SPEED_OF_LIGHT_M_S),
                amplitude=amplitude,
                phase_rad=_phase_rad(signal, first_m) + math.pi,
                fading_hz=float(-rate_m_s * signal.carrier_hz / SPEED_OF_LIGHT_M_S),
                start_s=start_s,
                end_s=end_s,
            )


def _phase_rad(signal: Signal, path_m: float) -> float:
    return -2 * math.pi * math.remainder(path_m * signal.carrier_hz / SPEED_OF_LIGHT_M_S, 1)


def _span_s(times_s: Array, holds: NDArray[np.bool_]) -> tuple[float, float]:
    first_s, last_s = times_s[holds][[0, -1]].tolist()
    return first_s, math.inf if holds[-1] else last_s
