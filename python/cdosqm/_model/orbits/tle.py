"""Two-line elements. The PRN comes from the name, written as CelesTrak does."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sgp4.api import Satrec
from sgp4.io import verify_checksum
from sgp4.propagation import gstime

from ..._base.errors import InputError
from .orbit import DAY_S, Orbit, Satellite, about_z

_UNIX_JULIAN_DAY = 2440587.5
_LABEL = re.compile(r"PRN\s*([GEC]?)(\d{1,3})\b|\(([GEC])(\d\d)\)")
_SYSTEMS = {"G": "GPS", "E": "Galileo", "C": "BeiDou"}


def read_tle(lines: list[str]) -> Iterator[tuple[Satellite, Orbit]]:
    numbered = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    for (_, name), (number, first), (_, second) in zip(
        numbered, numbered[1:], numbered[2:], strict=False
    ):
        if not (
            first.startswith("1 ") and second.startswith("2 ") and (label := _LABEL.search(name))
        ):
            continue
        try:
            verify_checksum(first, second)
            if (
                min(len(first), len(second)) < 68
                or (model := Satrec.twoline2rv(first, second)).error
            ):
                raise ValueError
        except ValueError:
            raise InputError(
                f"the elements at line {number} are damaged: fetch them again"
            ) from None
        prn = int(label[2] or label[4])
        unlettered = "SBAS" if 120 <= prn <= 158 else "QZSS" if prn >= 183 else "GPS"
        epoch_s = (model.jdsatepoch - _UNIX_JULIAN_DAY + model.jdsatepochF) * DAY_S
        system = _SYSTEMS.get(label[1] or label[3], unlettered)
        yield (system, prn), Orbit(epoch_s, 30 * DAY_S, partial(_position_m, model))


def _position_m(model: Satrec, time_s: float) -> NDArray[np.float64]:
    _, inertial_km, _ = model.sgp4(_UNIX_JULIAN_DAY, time_s / DAY_S)
    return about_z(1e3 * np.array(inertial_km), -gstime(_UNIX_JULIAN_DAY + time_s / DAY_S))
