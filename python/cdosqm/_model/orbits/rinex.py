"""RINEX 3 and 4 navigation files. The libraries that read them bring in pandas and xarray."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from .orbit import DAY_S, Orbit, Satellite, about_x, about_z

# By letter: the system, what to add to the number, and how far its time is ahead of UTC.
_SYSTEMS = {
    "G": ("GPS", 0, 18),
    "E": ("Galileo", 0, 18),
    "C": ("BeiDou", 0, 4),
    "J": ("QZSS", 192, 18),
    "S": ("SBAS", 100, 18),
}
_MU_M3_S2 = 3.986004418e14
_EARTH_RAD_S = 7.292115e-5
_WEEK_S = 7 * DAY_S
_FIRST_SUNDAY_S = 3 * DAY_S
_BEIDOU_GEO_TILT_RAD = math.radians(5)
_NUMBER = re.compile(r"[-+]?\d*\.\d+[DEde][-+]\d\d")


def read_rinex(lines: list[str]) -> Iterator[tuple[Satellite, Orbit]]:
    version = lines[0].split()[0]
    if version[0] not in "34" or "N" not in lines[0][:40].upper().replace("OBSERVATION", ""):
        raise InputError(
            f"it is RINEX {version}, or not navigation data: give RINEX 3 or 4 navigation"
        )
    body = next((k + 1 for k, line in enumerate(lines) if "END OF HEADER" in line), len(lines))
    starts = [k for k in range(body, len(lines)) if lines[k][:1].strip()]
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        if lines[start][0] not in _SYSTEMS:
            continue
        try:
            yield _record(lines[start:stop])
        except (ValueError, IndexError, OverflowError):
            if stop < len(lines):  # a file still being written may end in half a record
                raise InputError(
                    f"the record at line {start + 1} is damaged: fetch it again"
                ) from None


def _record(lines: list[str]) -> tuple[Satellite, Orbit]:
    system, first_prn, ahead_s = _SYSTEMS[lines[0][0]]
    prn = first_prn + int(lines[0][1:3])
    year, month, day, hour, minute, second = map(int, lines[0][3:23].split())
    epoch_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    rows = [[float(re.sub("[Dd]", "e", x)) for x in _NUMBER.findall(line)] for line in lines[1:5]]
    if system == "SBAS":
        position_m = 1e3 * np.array([row[0] for row in rows[:3]]).reshape(3)
        return (system, prn), Orbit(epoch_s, 14 * DAY_S, lambda _: position_m)
    (_, _, motion, anomaly), (_, eccentricity, _, root_m), (toe_s, _, node, _), last = rows
    inclination, _, perigee, node_rate = last
    if not (0 <= eccentricity < 0.5 and 4000 < root_m < 8000):
        raise ValueError
    # The reference time is the one nearest the clock's. The week number is often wrong.
    epoch_s += math.remainder(toe_s - (epoch_s - _FIRST_SUNDAY_S), _WEEK_S) - ahead_s
    elements = root_m**2, eccentricity, anomaly, motion, inclination, perigee, node_rate
    is_tilted = system == "BeiDou" and not 5 < prn < 59
    position = partial(_kepler, elements, node - _EARTH_RAD_S * toe_s, is_tilted, epoch_s)
    return (system, prn), Orbit(epoch_s, 14 * DAY_S, position)


def _kepler(
    elements: tuple[float, ...], node_rad: float, is_tilted: bool, epoch_s: float, time_s: float
) -> NDArray[np.float64]:
    """The ICDs' algorithm, without the harmonic terms, which are under a kilometre."""
    axis_m, eccentricity, anomaly, motion, inclination, perigee, node_rate = elements
    elapsed_s = time_s - epoch_s
    eccentric = mean = anomaly + (math.sqrt(_MU_M3_S2 / axis_m**3) + motion) * elapsed_s
    for _ in range(12):
        eccentric = mean + eccentricity * math.sin(eccentric)
    minor = math.sqrt(1 - eccentricity**2)
    position_m = axis_m * np.array(
        [math.cos(eccentric) - eccentricity, minor * math.sin(eccentric), 0]
    )
    position_m = about_z(
        about_x(about_z(position_m, perigee), inclination), node_rad + node_rate * elapsed_s
    )
    if is_tilted:
        position_m = about_x(position_m, _BEIDOU_GEO_TILT_RAD)
    return about_z(position_m, -_EARTH_RAD_S * elapsed_s)
