"""Elevation and azimuth from a position, a time and an orbit file."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import OptionalPath, optional_path
from ..._base.text import tell
from ..._base.times import utc_text
from ..._base.values import parse_numbers
from ..signals import Signal
from .orbit import Satellite, about_x, about_z, weighted_sum
from .reading import read_orbits

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999e-3  # WGS 84
_FRESH_S = 10.0  # a satellite moves under 0.1 degree in this time
_tell_once = functools.lru_cache(16)(tell)  # each band of a recording reads the file


class Sky:
    """`position` is latitude and longitude in degrees, and optionally the height in metres.

    `notes` has one line for the user if any of the file's records were skipped.
    """

    notes: tuple[str, ...]

    def __init__(self, orbits: OptionalPath, position: str | Sequence[float] | None) -> None:
        path = optional_path(orbits, "the orbits")
        if not path or position is None or not len(position):
            raise InputError("elevations need both an orbit file and the position: give the other")
        numbers = parse_numbers(position, "the position") if isinstance(position, str) else position
        latitude, longitude, height_m, *extra = *numbers, 0.0, 0.0
        if len(extra) not in (1, 2) or not (
            abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height_m) < 2e4
        ):
            raise InputError(
                f"cannot use the position {position}: give LAT,LON[,HEIGHT] in degrees and metres"
            )
        self._latitude, self._longitude = math.radians(latitude), math.radians(longitude)
        sin, cos = math.sin(self._latitude), math.cos(self._latitude)
        normal_m = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin**2)
        polar_m = normal_m * (1 - _ECCENTRICITY_SQUARED) + height_m
        self._station_m = about_z(((normal_m + height_m) * cos, 0, polar_m * sin), self._longitude)
        self._path = path
        self._histories, self.notes = read_orbits(self._path)
        self._last: dict[Satellite, tuple[float, tuple[float, float] | None]] = {}

    @classmethod
    def if_given(cls, orbits: OptionalPath, position: str | Sequence[float] | None) -> "Sky | None":
        """Its notes are told on standard error, since a flowgraph has no other place for them."""
        if not orbits and (position is None or not len(position)):
            return None
        sky = cls(orbits, position)
        for note in sky.notes:
            _tell_once(note)
        return sky

    def check_covers(self, time_s: float) -> None:
        orbits = [orbit for own in self._histories.values() for orbit in own.orbits()]
        if orbits and all(abs(orbit.epoch_s - time_s) > orbit.valid_s for orbit in orbits):
            middle_s = sorted(orbit.epoch_s for orbit in orbits)[len(orbits) // 2]
            raise InputError(
                f"{self._path} is for {utc_text(middle_s)[:10]}, but the samples are from "
                f"{utc_text(time_s)[:10]}: fetch that day's orbits"
            )

    def look(self, signal: Signal, prn: int, time_s: float) -> tuple[float, float] | None:
        """Elevation and azimuth in degrees at a Unix time, if the file can be trusted for them."""
        satellite = signal.group(prn).system, prn
        last_s, angles = self._last.get(satellite, (math.inf, None))
        if abs(time_s - last_s) < _FRESH_S:
            return angles
        angles = self._angles(signal, prn, time_s)
        self._last[satellite] = time_s, angles
        return angles

    def track_m(
        self, signal: Signal, prn: int, times_s: Sequence[float]
    ) -> NDArray[np.float64] | None:
        """[time, east, north and up] from the station, all by the orbit nearest the first time."""
        history = self._histories.get((signal.group(prn).system, prn))
        if not history or not (orbit := history.orbit_at(times_s[0])):
            return None
        offsets_m = (
            about_z(
                weighted_sum((1, orbit.position_m(time_s)), (-1, self._station_m)),
                -self._longitude - math.pi / 2,
            )
            for time_s in times_s
        )
        track_m = np.array([about_x(one, self._latitude - math.pi / 2) for one in offsets_m])
        return track_m if np.isfinite(track_m).all() else None

    def _angles(self, signal: Signal, prn: int, time_s: float) -> tuple[float, float] | None:
        if (track_m := self.track_m(signal, prn, [time_s])) is None:
            return None
        east, north, up = track_m[0]
        elevation_deg = math.degrees(math.atan2(up, math.hypot(east, north)))
        return round(elevation_deg, 1), round(math.degrees(math.atan2(east, north)) % 360, 1)
