"""SP3 precise orbits, versions a to d. Every three positions in a row give an orbit."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from ..._base.errors import InputError
from .lines import Line
from .motion import through
from .orbit import (
    BEIDOU_AHEAD_S,
    DAY_S,
    GPS_AHEAD_S,
    Orbit,
    Record,
    Satellite,
    Skipped,
    Vector,
    calendar_s,
    satellite_named,
)

FIRST_LINE = re.compile(r"#[a-z ][PV ]\d{4} ")
# How far each time system is ahead of UTC. Versions a and b leave the field as ccc, for GPS time.
# GLO is left out: it can mean UTC or Moscow time, which are a quarter of an orbit apart.
_AHEAD_S = {
    **dict.fromkeys(("ccc", "GPS", "GAL", "QZS", "IRN"), GPS_AHEAD_S),
    **dict.fromkeys(("BDT", "BDS"), BEIDOU_AHEAD_S),
    "TAI": GPS_AHEAD_S + 19,
    "UTC": 0.0,
}
_OTHER_SYSTEMS = ("I", "L")  # NavIC, and low orbits
_OTHER_LINES = ("V", "EP", "EV", "EOF", "#", "+", "%", "/*")
_COORDINATE = re.compile(r" *-?\d*\.\d{6,7}")
_ABSENT_M = 999999e3  # the mark for a missing clock, which some writers use for positions too
_CLOSEST_S = 600.0  # denser positions cost time and add nothing
_FURTHEST_S = 1800.0  # over a longer step, three positions do not give the velocity
_VALID_S = 2 * DAY_S  # the ellipse that touches the orbit at one time drifts from it


def read_sp3(first: str, lines: Iterator[Line]) -> Iterator[Record]:
    ahead_s, time_s = None, None
    recent: dict[Satellite, list[tuple[float, Vector]]] = defaultdict(list)
    for number, text in chain([(1, first)], lines):
        if FIRST_LINE.match(text):  # again, where files are joined end to end
            if text[1] not in " abcd":
                raise InputError(f"it is SP3 version {text[1]}: give version a, b, c or d")
            ahead_s, time_s = None if text[1] in "cd" else GPS_AHEAD_S, None
            is_time_system_next = ahead_s is None
        elif text.startswith("%c") and is_time_system_next:
            ahead_s, is_time_system_next = _time_system_ahead_s(text[9:12]), False
        elif text.startswith("*"):
            if ahead_s is None:
                raise InputError("its header gives no time system: fetch it again")
            try:
                time_s = calendar_s(text[1:]) - ahead_s
            except ValueError:
                time_s = None  # so that its positions are not given to the epoch before
        elif text.startswith("P") and text[1:2] not in _OTHER_SYSTEMS:
            try:
                if record := _record(number, text, time_s, recent):
                    yield record
            except ValueError:
                yield Skipped(number)
        elif not text.startswith(("P", *_OTHER_LINES)):
            yield Skipped(number)


def _time_system_ahead_s(name: str) -> float:
    if name not in _AHEAD_S:
        raise InputError(
            f"its time system, {name!r}, is unknown or ambiguous: give a file in GPS time"
        )
    return _AHEAD_S[name]


def _record(
    number: int,
    text: str,
    time_s: float | None,
    recent: dict[Satellite, list[tuple[float, Vector]]],
) -> Record | None:
    satellite = satellite_named((text[1:2].strip() or "G") + text[2:4])
    fields = text[4:18], text[18:32], text[32:46]
    if time_s is None or not all(map(_COORDINATE.fullmatch, fields)):
        raise ValueError("no time, or no numbers")
    x, y, z = (1e3 * float(field_km) for field_km in fields)
    if not 0 < max(abs(x), abs(y), abs(z)) < _ABSENT_M:
        return Skipped(number, "without a position")
    points = recent[satellite]
    if points and 0 <= time_s - points[-1][0] < _CLOSEST_S:
        return None
    if points and not 0 < time_s - points[-1][0] <= _FURTHEST_S:
        points.clear()
    points[:] = *points[-2:], (time_s, (x, y, z))
    if len(points) < 3:
        return None
    try:
        return satellite, Orbit(points[1][0], _VALID_S, through(points))
    except ValueError:
        points.clear()  # any of the three may be the bad one
        return Skipped(number, "off the orbit")
