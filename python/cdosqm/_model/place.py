"""A place on the WGS 84 ellipsoid."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import InputError
from .._base.values import parse_numbers

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3
_LATITUDE_STEPS = 5  # each gains over two digits

Position = str | Sequence[float]  # latitude and longitude in degrees, and maybe the height


@dataclass(frozen=True)
class Place:
    latitude_rad: float
    longitude_rad: float
    height_m: float

    @classmethod
    def parse(cls, position: Position) -> "Place":
        numbers = parse_numbers(position, "the position") if isinstance(position, str) else position
        latitude, longitude, height_m, *extra = *numbers, 0.0, 0.0
        if len(extra) not in (1, 2) or not (
            abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height_m) < 2e4
        ):
            raise InputError(
                f"cannot use the position {position}: give LAT,LON[,HEIGHT] in degrees and metres"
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


def angles_rad(local_m: NDArray[np.float64]) -> tuple[float, float]:
    """Elevation and azimuth."""
    east, north, up = local_m.tolist()
    return math.atan2(up, math.hypot(east, north)), math.atan2(east, north) % math.tau


def _normal_m(latitude_rad: float) -> float:
    return _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude_rad) ** 2)
