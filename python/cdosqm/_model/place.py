"""A place on the WGS 84 ellipsoid."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import InputError

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3
_LATITUDE_STEPS = 5  # each gains over two digits

Position = str | Sequence[float]  # latitude and longitude in degrees, and maybe the height

_LONGEST_TEXT = 200
_MARKS = str.maketrans(dict.fromkeys("°º'\"\u2032\u2033\u2019\u201d", " "))
_ANGLE = r"((?:\d+ ){0,2}\d+(?:\.\d+)?)"  # degrees, and maybe minutes and seconds
_HEIGHT = r"(?:[ ,;]+([-+]?\d+(?:\.\d+)?))?"
_LETTERS_LAST = re.compile(rf"{_ANGLE}[ ,]*([NS])[ ,;]*{_ANGLE}[ ,]*([EW]){_HEIGHT}")
_LETTERS_FIRST = re.compile(rf"([NS]) ?{_ANGLE}[ ,;]*([EW]) ?{_ANGLE}{_HEIGHT}")


@dataclass(frozen=True)
class Place:
    latitude_rad: float
    longitude_rad: float
    height_m: float

    @classmethod
    def parse(cls, position: Position) -> "Place":
        numbers = _numbers(position) if isinstance(position, str) else position
        latitude, longitude, height_m, *_ = *numbers, 0.0, 0.0, 0.0
        if len(numbers) not in (2, 3) or not (
            abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height_m) < 2e4
        ):
            raise InputError(
                f"cannot use the position {position}: give LAT,LON[,HEIGHT] in degrees and metres, "
                "with decimal points, such as 48.14,-11.58,520 or 48.14N 11.58W 520"
            )
        return cls(math.radians(latitude), math.radians(longitude), height_m)

    @classmethod
    def if_given(cls, position: Position | None) -> "Place | None":
        return None if position is None or not len(position) else cls.parse(position)

    @classmethod
    def at(cls, ecef_m: Sequence[float] | NDArray[np.float64]) -> "Place":
        x_m, y_m, z_m = map(float, ecef_m)
        across_m, raised_m = math.hypot(x_m, y_m), z_m
        for _ in range(_LATITUDE_STEPS):
            latitude_rad = math.atan2(raised_m, across_m)
            normal_m = _normal_m(latitude_rad)
            raised_m = z_m + _ECCENTRICITY_SQUARED * normal_m * math.sin(latitude_rad)
        height_m = math.hypot(across_m, raised_m) - normal_m
        return cls(math.atan2(raised_m, across_m), math.atan2(y_m, x_m), height_m)

    @functools.cached_property
    def _axes(self) -> NDArray[np.float64]:
        """Rows of east, north and up."""
        sin, cos = math.sin(self.latitude_rad), math.cos(self.latitude_rad)
        x, y = math.cos(self.longitude_rad), math.sin(self.longitude_rad)
        return np.array([[-y, x, 0], [-sin * x, -sin * y, cos], [cos * x, cos * y, sin]])

    @functools.cached_property
    def ecef_m(self) -> NDArray[np.float64]:
        normal_m = _normal_m(self.latitude_rad)
        flattening = np.array([0, 0, _ECCENTRICITY_SQUARED])
        return np.asarray((normal_m * (1 - flattening) + self.height_m) * self._axes[2])

    def local_m(self, ecef_m: ArrayLike) -> NDArray[np.float64]:
        """East, north and up from here, of one point or of rows of them."""
        return np.asarray((np.asarray(ecef_m) - self.ecef_m) @ self._axes.T)


def _numbers(text: str) -> list[float]:
    """As typed, or as maps and receivers print them. Empty, if the text could mean two places."""
    text = " ".join(text.upper().replace("\u2212", "-").split()).strip("()[] ").removesuffix("M")
    if len(text) > _LONGEST_TEXT:
        return []
    bare = " ".join(text.translate(_MARKS).split())
    try:
        if found := _LETTERS_LAST.fullmatch(bare):
            latitude, north, longitude, east, height = found.groups()
        elif found := _LETTERS_FIRST.fullmatch(bare):
            north, latitude, east, longitude, height = found.groups()
            if latitude.count(" ") != longitude.count(" "):  # the last may be minutes or metres
                return []
        else:  # Beside another separator, a comma between digits may be a decimal one.
            separator = "," if re.search(r"\d,\d", text) else " ?[,;] ?| "
            parts = re.split(separator, text.strip())
            return [float(part.strip().removesuffix("°")) for part in parts]
        return [
            _degrees(latitude, 2) * (1 if north == "N" else -1),
            _degrees(longitude, 3) * (1 if east == "E" else -1),
            float(height or 0),
        ]
    except ValueError:
        return []


def _degrees(angle: str, digits: int) -> float:
    if angle.find(".") == digits + 2 and " " not in angle:  # NMEA runs degrees and minutes together
        angle = f"{angle[:digits]} {angle[digits:]}"
    parts = list(map(float, angle.split()))
    if any(part >= 60 for part in parts[1:]):
        raise ValueError("too many minutes or seconds")
    return sum(part / 60**k for k, part in enumerate(parts))


def angles_rad(local_m: NDArray[np.float64]) -> tuple[float, float]:
    """Elevation and azimuth."""
    east, north, up = local_m.tolist()
    return math.atan2(up, math.hypot(east, north)), math.atan2(east, north) % math.tau


def _normal_m(latitude_rad: float) -> float:
    return _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude_rad) ** 2)
