"""Elevation and azimuth from a position, a time and orbits."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..place import Place, Position, angles_rad
from ..signals import Signal
from .known import Orbits, Paths
from .orbit import Satellite

_FRESH_S = 10.0  # a satellite moves under 0.1 degree in this time


class Sky:
    """`notes` has one line for the user if any of the files' records were skipped."""

    def __init__(self, orbits: Orbits | Paths, position: Place | Position | None) -> None:
        place = position if isinstance(position, Place) else Place.if_given(position)
        if not orbits or not place:
            raise InputError("elevations need both an orbit file and the position: give the other")
        self.place, self.orbits = place, orbits if isinstance(orbits, Orbits) else Orbits(orbits)
        self.notes, self.check_covers = self.orbits.notes, self.orbits.check_covers
        self._last: dict[Satellite, tuple[float, tuple[float, float] | None]] = {}

    @classmethod
    def if_given(cls, orbits: Paths, position: Position | None) -> "Sky | None":
        if not orbits and not Place.if_given(position):
            return None
        sky = cls(orbits, position)
        sky.orbits.tell_notes()
        return sky

    def look(self, signal: Signal, prn: int, time_s: float) -> tuple[float, float] | None:
        """Elevation and azimuth in degrees at a Unix time, if an orbit can be trusted for them."""
        satellite = signal.satellite(prn)
        last_s, angles = self._last.get(satellite, (math.inf, None))
        if abs(time_s - last_s) < _FRESH_S:
            return angles
        angles = None
        if (track_m := self.track_m(signal, prn, [time_s])) is not None:
            elevation_deg, azimuth_deg = map(math.degrees, angles_rad(track_m[0]))
            angles = round(elevation_deg, 1), round(azimuth_deg, 1)
        self._last[satellite] = time_s, angles
        return angles

    def track_m(
        self, signal: Signal, prn: int, times_s: Sequence[float]
    ) -> NDArray[np.float64] | None:
        """[time, east, north and up] from the station, all by the orbit nearest the first time."""
        if not (orbit := self.orbits.orbit_at(signal.satellite(prn), times_s[0])):
            return None
        track_m = self.place.local_m([orbit.position_m(time_s) for time_s in times_s])
        return track_m if np.isfinite(track_m).all() else None
