"""Two-line elements. The PRN comes from the name, written as CelesTrak does."""

import math
import re
from collections.abc import Iterator
from functools import partial

from sgp4.api import Satrec
from sgp4.io import verify_checksum
from sgp4.propagation import gstime

from .lines import Line
from .motion import check_shape
from .orbit import DAY_S, Orbit, Record, Satellite, Skipped, Vector, about_z

NO_PRN = "without a PRN in the name"
_UNIX_JULIAN_DAY = 2440587.5
_LABEL = re.compile(r"PRN\s*([GEC]?)(\d{1,3})\b|\(([GEC])(\d\d)\)")
_SYSTEMS = {"G": "GPS", "E": "Galileo", "C": "BeiDou"}
_VALID_S = 30 * DAY_S  # these are mean elements, which age slowly
_SHORTEST_LINE = 68  # without its checksum


def read_tle(lines: Iterator[Line]) -> Iterator[Record]:
    name = first = second = ""
    number = second_number = 0
    for next_number, text in lines:
        name, first, second = first, second, text.strip()
        number, second_number = second_number, next_number
        starts = first[:2] == "1 ", second[:2] == "2 "
        if any(starts) and (satellite := satellite_in(name)):
            try:
                yield satellite, orbit_of(_model(first, second))
            except ValueError:
                yield Skipped(number)
        elif all(starts):
            yield Skipped(number, NO_PRN)


def satellite_in(name: str) -> Satellite | None:
    if not (label := _LABEL.search(name)):
        return None
    prn = int(label[2] or label[4])
    unlettered = "SBAS" if 120 <= prn <= 158 else "QZSS" if prn >= 183 else "GPS"
    return _SYSTEMS.get(label[1] or label[3], unlettered), prn


def orbit_of(model: Satrec) -> Orbit:
    """Raises ValueError if the elements are impossible."""
    check_shape(1e3 * model.a * model.radiusearthkm, model.ecco)
    if model.error or not math.isfinite(sum(_position_m(model, _epoch_s(model)))):
        raise ValueError("the elements give no position")
    return Orbit(_epoch_s(model), _VALID_S, partial(_position_m, model))


def _model(first: str, second: str) -> Satrec:
    if (
        (first[:2], second[:2]) != ("1 ", "2 ")
        or first[2:7] != second[2:7]
        or min(len(first), len(second)) < _SHORTEST_LINE
        or not (first + second).isascii()
        or not (first + second).isprintable()
    ):
        raise ValueError("these are not one satellite's two lines")
    verify_checksum(first, second)
    model = Satrec.twoline2rv(first, second)
    if not 0 < model.epochdays < 367:
        raise ValueError("no year has that day")
    return model


def _position_m(model: Satrec, time_s: float) -> Vector:
    _, (x_km, y_km, z_km), _ = model.sgp4(_UNIX_JULIAN_DAY, time_s / DAY_S)
    inertial_m = 1e3 * x_km, 1e3 * y_km, 1e3 * z_km
    return about_z(inertial_m, -gstime(_UNIX_JULIAN_DAY + time_s / DAY_S))


def _epoch_s(model: Satrec) -> float:
    return (model.jdsatepoch - _UNIX_JULIAN_DAY + model.jdsatepochF) * DAY_S
