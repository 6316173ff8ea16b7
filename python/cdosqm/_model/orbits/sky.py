"""Elevation and azimuth from a position, a time and an orbit file."""

import gzip
import io
import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import OptionalPath, decode_text, read_bytes
from ..._base.times import utc_text
from ..._base.values import parse_numbers
from ..signals import Signal
from .orbit import Orbit, Satellite, about_x, about_z
from .rinex import read_rinex
from .tle import read_tle

_LIMIT_MIB = 64
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999e-3  # WGS 84
_FRESH_S = 10.0  # a satellite moves under 0.1 degree in this time


class Sky:
    """`position` is latitude and longitude in degrees, and optionally the height in metres."""

    def __init__(self, orbits: OptionalPath, position: str | Sequence[float] | None) -> None:
        if not orbits or position is None or not len(position):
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
        self._station_m = about_z(
            np.array([(normal_m + height_m) * cos, 0, polar_m * sin]), self._longitude
        )
        self._path = Path(orbits)
        self._orbits = _read(self._path)
        self._last: dict[Satellite, tuple[float, tuple[float, float] | None]] = {}

    @classmethod
    def if_given(cls, orbits: OptionalPath, position: str | Sequence[float] | None) -> "Sky | None":
        return cls(orbits, position) if orbits or (position is not None and len(position)) else None

    def check_covers(self, time_s: float) -> None:
        orbits = [orbit for own in self._orbits.values() for orbit in own]
        if all(abs(orbit.epoch_s - time_s) > orbit.valid_s for orbit in orbits):
            raise InputError(
                f"{self._path} is for {utc_text(orbits[0].epoch_s)[:10]}, but the samples are from "
                f"{utc_text(time_s)[:10]}: fetch that day's orbits"
            )

    def look(self, signal: Signal, prn: int, time_s: float) -> tuple[float, float] | None:
        """Elevation and azimuth in degrees at a Unix time, if the file has that satellite then."""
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
        orbits = self._orbits.get((signal.group(prn).system, prn), [])
        orbit = min(orbits, key=lambda one: abs(one.epoch_s - times_s[0]), default=None)
        if not orbit or abs(orbit.epoch_s - times_s[0]) > orbit.valid_s:
            return None
        offsets_m = (
            about_z(orbit.position_m(time_s) - self._station_m, -self._longitude - math.pi / 2)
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


def _read(path: Path) -> dict[Satellite, list[Orbit]]:
    content = read_bytes(path, "the orbit file", _LIMIT_MIB)
    orbits = defaultdict(list)
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _unzip(content)
        lines = decode_text(content).lstrip("\n").split("\n")
        for satellite, orbit in (read_rinex if "RINEX VERSION" in lines[0] else read_tle)(lines):
            orbits[satellite].append(orbit)
    except InputError as error:
        raise InputError(f"cannot use {path}: {error}") from None
    if not orbits:
        raise InputError(
            f"{path} holds no orbit: give RINEX 3 navigation data, or TLEs whose names hold the "
            "PRN, such as 'GPS BIIR-2 (PRN 13)'"
        )
    return dict(orbits)


def _unzip(content: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read((_LIMIT_MIB << 20) + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("its compression is damaged: fetch it again") from None
    if len(content) > _LIMIT_MIB << 20:
        raise InputError(f"it unpacks to over {_LIMIT_MIB} MiB: give one day's orbits")
    return content
