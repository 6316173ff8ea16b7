"""What the orbit files have in common."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

DAY_S = 86400.0
WEEK_S = 7 * DAY_S
BROADCAST_VALID_S = 14 * DAY_S  # manoeuvres apart, the drift stays under a degree
# GPS time less UTC since 2017. It was 13 s in 1999, and 5 s move a satellite by 0.05 degree.
GPS_AHEAD_S = 18.0
BEIDOU_AHEAD_S = GPS_AHEAD_S - 14
GPS_CALENDAR_S = 315964800.0  # 1980-01-06, when GPS time began
GPS_START_S = GPS_CALENDAR_S - GPS_AHEAD_S  # added to GPS time, it gives Unix time
_YEARS = range(1980, 2200)  # from the start of GPS time

Satellite = tuple[str, int]  # the system, and the PRN of its code or its GLONASS slot
Vector = tuple[float, float, float]

# By the letter that RINEX and SP3 use: the system, and what to add to the number.
SYSTEMS = {
    "G": ("GPS", 0),
    "E": ("Galileo", 0),
    "C": ("BeiDou", 0),
    "J": ("QZSS", 192),
    "S": ("SBAS", 100),
    "R": ("GLONASS", 0),
}


@dataclass(frozen=True, slots=True)
class Orbit:
    """Times are Unix seconds. Within `valid_s` of the epoch it is good to about a degree."""

    epoch_s: float
    valid_s: float
    position_m: Callable[[float], Vector]  # fixed to the Earth
    is_healthy: bool = True
    message: str = ""  # that gave it, as RINEX 4 names them


@dataclass(frozen=True, slots=True)
class Skipped:
    """A record that gives no orbit. The `fault` reads well after a count."""

    number: int
    fault: str = "damaged"
    unit: str = "line"  # that the number counts


Record = tuple[Satellite, Orbit] | Skipped


@functools.lru_cache(512)
def satellite_named(name: str) -> Satellite:
    """The satellite with a name such as G05. Raises ValueError for any other text."""
    if name[:1] not in SYSTEMS or not name[1:].strip().isdecimal() or not int(name[1:]):
        raise ValueError(name)
    system, offset = SYSTEMS[name[0]]
    return system, offset + int(name[1:])


def calendar_s(text: str) -> float:
    """Year, month, day, hour, minute and second as if they were UTC. Raises ValueError."""
    *whole, second = text.split()
    year, month, day, hour, minute = map(int, whole)
    if 0 <= year < 100:
        year = _YEARS[0] + (year - _YEARS[0]) % 100
    if year not in _YEARS or not 0 <= float(second) <= 60:
        raise ValueError(text)
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(second)
    except OverflowError:
        raise ValueError(text) from None


def about_z(vector: Vector, angle_rad: float) -> Vector:
    x, y, z = vector
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * x - sin * y, sin * x + cos * y, z


def about_x(vector: Vector, angle_rad: float) -> Vector:
    x, y, z = vector
    y, z, x = about_z((y, z, x), angle_rad)
    return x, y, z


def weighted_sum(*terms: tuple[float, Vector]) -> Vector:
    x = y = z = 0.0
    for weight, vector in terms:
        x, y, z = x + weight * vector[0], y + weight * vector[1], z + weight * vector[2]
    return x, y, z
