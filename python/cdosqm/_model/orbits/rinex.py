"""RINEX 2, 3 and 4 navigation files.

The libraries that read them bring in pandas and xarray, or stop at the first bad record.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from .ephemeris import CONSTANTS, Ephemeris, system_lag_s
from .lines import Line, named_in_errors, read_lines
from .motion import from_velocity
from .orbit import (
    BROADCAST_VALID_S,
    DAY_S,
    GPS_AHEAD_S,
    GPS_CALENDAR_S,
    WEEK_S,
    Orbit,
    Record,
    Satellite,
    Skipped,
    calendar_s,
    satellite_named,
)
from .rinex_layouts import FNAV_SOURCE, LAYOUTS, NUMBER_WIDTH, OLDEST, Layout

# How many lines may follow the first, in the records that hold a position and a velocity.
_STATE_ROWS = {("R", "FDMA"): (3, 4), ("R", "L1OC"): (8,), ("R", "L3OC"): (8,), ("S", "SBAS"): (3,)}
_LONGEST_RECORD = 12  # lines, which is more than any layout has
_NO_ORBIT = ("STO", "EOP", "ION")
_NAVIC = "I"  # which is not monitored
_VERSION = re.compile(r"\s*(\d+)(?:\.\d*)?\s+(\S)")
_VERSION_2_LETTERS = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J", "C": "C"}
_FIRST_LINE = re.compile(r"([A-Z]?)([ \d]?\d)((?: +\d+){5} +\d\d?(?:\.\d)?)(?![\d.])")
_NUMBER = re.compile(r"([-+]?\d?\.\d+[DEde][-+]0?\d\d)(?![\d.])")
_FULL_ROW = re.compile(" {3,4}" + r"([- ][0-9]\.[0-9]{12}[Ee][-+][0-9][0-9])" * 4)
_CLOCK_TO_ORBIT_S = 60.0  # the two times are sent equal, but a writer may put one in UTC
_GLONASS_VALID_S = 2 * DAY_S  # a state vector gives the period less well than elements do


def read_ephemerides(path: Path) -> list[Ephemeris]:
    """The sound records of GPS, QZSS, Galileo and BeiDou, each taken on trust."""
    with named_in_errors(path):
        lines = read_lines(Path(path))
        _, first = next(lines, (0, ""))
        if "RINEX VERS" not in first:
            raise InputError("it is not RINEX: give a navigation file, which has clocks too")
        return [one for one in _records(first, lines) if isinstance(one, Ephemeris)]


def read_rinex(first: str, lines: Iterator[Line]) -> Iterator[Record]:
    for one in _records(first, lines):
        yield ((one.system, one.prn), one.orbit()) if isinstance(one, Ephemeris) else one


def _records(first: str, lines: Iterator[Line]) -> Iterator[Record | Ephemeris]:
    version, letter = _kind_of_file(first)
    if not any("END OF HEADER" in text for _, text in lines):
        raise InputError("its header has no end: fetch it again")
    for number, label, texts in _blocks(lines):
        words = label[1:].split()
        if words and words[0] in _NO_ORBIT:
            continue
        if texts and "RINEX VERSION" in texts[0]:  # files joined end to end
            version, letter = _kind_of_file(texts[0])
            continue
        try:
            if record := _record(number, words, texts, version, letter):
                yield record
        except (ValueError, IndexError):
            yield Skipped(number)


def _kind_of_file(first: str) -> tuple[int, str]:
    """The version, and the system of records that name none."""
    found = _VERSION.match(first)
    if not found or found[1] not in ("2", "3", "4"):
        raise InputError("its RINEX version is not 2, 3 or 4: give one of those")
    version, kind = int(found[1]), found[2].upper()
    # A C is clock data, unless the line says otherwise.
    is_old = version == 2 and kind in _VERSION_2_LETTERS and (kind != "C" or "NAV" in first)
    if kind != "N" and not is_old:
        raise InputError("it is RINEX, but not navigation data: give the navigation file")
    if version > 2:
        return version, ""
    named = first[40:41]  # version 2.12 has the system here
    return version, named if named in OLDEST else _VERSION_2_LETTERS[kind]


def _blocks(lines: Iterator[Line]) -> Iterator[tuple[int, str, list[str]]]:
    """Each record's line number, its RINEX 4 label if it has one, and its lines."""
    start, label = 0, ""
    texts: list[str] = []
    for number, text in lines:
        is_label, is_header = text.startswith(">"), "RINEX VERSION" in text
        if is_label or is_header or (text[:3].strip() and (texts or not label)):
            if label or texts:
                yield start, label, texts
            start, label, texts = number, text if is_label else "", []
        if is_header:
            any("END OF HEADER" in one for _, one in lines)
        if not is_label and len(texts) < _LONGEST_RECORD:
            start = start or number
            texts.append(text)
    if label or texts:
        yield start, label, texts


def _record(
    number: int, label: list[str], texts: list[str], version: int, letter: str
) -> Record | Ephemeris | None:
    if not (head := _FIRST_LINE.match(texts[0])):
        raise ValueError("no satellite and time")
    letter = head[1] or letter
    if letter == _NAVIC:
        return None
    satellite = satellite_named(letter + head[2])
    message = OLDEST[letter]
    if label or version == 4:
        kind, name, message, *_ = label
        if kind != "EPH" or satellite_named(name) != satellite:
            raise ValueError("the label is not this record's")
    clock_s, rows = calendar_s(head[3]), texts[1:]
    if layout := LAYOUTS.get((satellite[0], message)):
        values = _values(layout, [texts[0][head.end() :], *rows])
        if not label and int(values.get("sources", 0)) & FNAV_SOURCE:
            message = "FNAV"
        return _ephemeris(satellite, message, clock_s - GPS_CALENDAR_S, values)
    if (letter, message) not in _STATE_ROWS:
        return Skipped(number, "of an unknown message type")
    if len(rows) not in _STATE_ROWS[letter, message]:
        raise ValueError("lines are lost")
    return satellite, _from_state(message, clock_s, rows)


def _from_state(message: str, clock_s: float, rows: list[str]) -> Orbit:
    is_sbas = message == "SBAS"
    epoch_s = clock_s - GPS_AHEAD_S if is_sbas else clock_s  # GLONASS records are in UTC
    (x, vx, _, health), (y, vy, _, _), (z, vz, _, _) = map(_numbers, rows[:3])
    place_m, velocity_m_s = (1e3 * x, 1e3 * y, 1e3 * z), (1e3 * vx, 1e3 * vy, 1e3 * vz)
    state = from_velocity(epoch_s, place_m, velocity_m_s, keeps_station=is_sbas)
    valid_s = BROADCAST_VALID_S if is_sbas else _GLONASS_VALID_S
    # The flags of SBAS are about ranging and corrections, and are mostly all set.
    return Orbit(epoch_s, valid_s, state, is_sbas or not int(health), message)


def _values(layout: Layout, rows: list[str]) -> dict[str, Any]:
    if len(rows) != len(layout):
        raise ValueError("lines are lost")
    values: dict[str, Any] = {}
    for k, (names, row) in enumerate(zip(layout, rows, strict=True)):
        try:
            # The orbit's lines are always full. Others may end early.
            values.update(zip(names, _numbers(row), strict=1 <= k <= 4))
        except ValueError:
            if "sent_s" not in names:  # which nothing depends on
                raise
    if "health" not in values:
        raise ValueError("the record is cut short")
    return values


def _ephemeris(
    satellite: Satellite, message: str, clock_s: float, values: dict[str, Any]
) -> Ephemeris:
    """`clock_s` counts from 1980 in the system's own time."""
    system, prn = satellite
    toc_gps_s = clock_s + system_lag_s(system)
    toe_s = values.pop("toe_s", clock_s % WEEK_S)
    # The week comes from the clock's date, since the week number is often wrong or rolled over.
    later_s = math.remainder(toe_s - clock_s, WEEK_S)
    if abs(later_s) > _CLOCK_TO_ORBIT_S or not 0 <= toe_s <= WEEK_S:
        raise ValueError("the clock and the orbit are for different times")
    if toe_s == WEEK_S:  # so the node is given for the week before
        values["node_rad"] = (values["node_rad"] - CONSTANTS[system][1] * WEEK_S) % math.tau
    if abs(sent_s := values.pop("sent_s", math.inf)) < 2 * WEEK_S:  # or else it is not known
        values["sent_gps_s"] = toc_gps_s + math.remainder(sent_s - clock_s, WEEK_S)
    values.setdefault("clock_issue", values.get("issue", 0))
    for name in ("issue", "clock_issue", "health"):
        values[name] = int(values.get(name, 0))
    for name in ("-", "week", "sources", "fit"):
        values.pop(name, None)
    return Ephemeris(
        system=system,
        prn=prn,
        message=message,
        toc_gps_s=toc_gps_s,
        toe_gps_s=toc_gps_s + later_s,
        **values,
    )


def _numbers(row: str) -> list[float]:
    """Blank fields before the last number count as zero."""
    row = row.replace("D", "e").replace("d", "e")
    if usual := _FULL_ROW.fullmatch(row):  # which takes half the time
        return list(map(float, usual.groups()))
    parts = _NUMBER.split(row)
    gaps = "".join(parts[::2])
    if gaps.strip():
        raise ValueError("something other than numbers")
    if len(gaps) < NUMBER_WIDTH or len(parts) > 8:
        return list(map(float, parts[1::2]))
    return [
        value
        for gap, number in zip(parts[::2], parts[1::2], strict=False)
        for value in [0.0] * (len(gap) // NUMBER_WIDTH) + [float(number)]
    ]
