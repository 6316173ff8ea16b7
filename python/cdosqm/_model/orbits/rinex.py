"""RINEX 2, 3 and 4 navigation files.

The libraries that read them bring in pandas and xarray, or stop at the first bad record.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..._base.errors import InputError
from .lines import Line
from .motion import Elements, from_velocity
from .orbit import (
    BEIDOU_AHEAD_S,
    DAY_S,
    GPS_AHEAD_S,
    Orbit,
    Record,
    Skipped,
    calendar_s,
    satellite_named,
)


@dataclass(frozen=True)
class _Layout:
    rows: tuple[int, ...] = (7,)  # how many lines may follow the first
    health_at: tuple[int, int] = (5, 1)  # which of those lines, and which number on it
    health_bits: int = -1  # any of which marks the satellite unhealthy
    has_toe: bool = True  # if not, the orbit's reference time is the clock's


# By system and RINEX 4 message. Earlier versions name no message, and hold the legacy one.
_LAYOUTS = {
    (letter, message): layout
    for letters, messages, layout in (
        ("G", ("", "LNAV"), _Layout()),
        # Of L1 C/A and L1C/B, the one not sent is always flagged. The top bit is for the data.
        ("J", ("", "LNAV"), _Layout(health_bits=0b100000)),
        # The top bit is L1's. Satellites in full service have the others set.
        ("GJ", ("CNAV",), _Layout((8,), health_bits=0b100, has_toe=False)),
        ("GJ", ("CNV2",), _Layout((9,), has_toe=False)),
        ("E", ("", "INAV", "FNAV"), _Layout()),
        ("C", ("", "D1", "D2"), _Layout()),
        ("C", ("CNV1", "CNV2"), _Layout((9,), (7, 1))),
        ("C", ("CNV3",), _Layout((8,), (6, 1))),
        ("R", ("", "FDMA"), _Layout((3, 4), (0, 3))),
        ("R", ("L1OC", "L3OC"), _Layout((8,), (0, 3))),
        # These flags are about ranging and corrections, and are mostly all set.
        ("S", ("", "SBAS"), _Layout((3,), (0, 3), health_bits=0)),
    )
    for letter in letters
    for message in messages
}
_LONGEST_RECORD = 12  # lines, which is more than any layout has
_NO_ORBIT = ("STO", "EOP", "ION")
_NAVIC = "I"  # which is not monitored
_VERSION = re.compile(r"\s*(\d+)(?:\.\d*)?\s+(\S)")
_VERSION_2_LETTERS = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J", "C": "C"}
_FIRST_LINE = re.compile(r"([A-Z]?)([ \d]?\d)((?: +\d+){5} +\d\d?(?:\.\d)?)(?![\d.])")
_NUMBER = re.compile(r"([-+]?\d?\.\d+[DEde][-+]0?\d\d)(?![\d.])")
_WEEK_S = 7 * DAY_S
_FIRST_SUNDAY_S = 3 * DAY_S
_CLOCK_TO_ORBIT_S = 60.0  # the two times are sent equal, but a writer may put one in UTC
_BROADCAST_VALID_S = 14 * DAY_S  # manoeuvres apart, the drift stays under a degree
_GLONASS_VALID_S = 2 * DAY_S  # a state vector gives the period less well than elements do


def read_rinex(first: str, lines: Iterator[Line]) -> Iterator[Record]:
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
    return version, named if (named, "") in _LAYOUTS else _VERSION_2_LETTERS[kind]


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
) -> Record | None:
    if not (head := _FIRST_LINE.match(texts[0])):
        raise ValueError("no satellite and time")
    letter, message = head[1] or letter, ""
    if letter == _NAVIC:
        return None
    satellite = satellite_named(letter + head[2])
    if label or version == 4:
        kind, name, message, *_ = label
        if kind != "EPH" or satellite_named(name) != satellite:
            raise ValueError("the label is not this record's")
    if not (layout := _LAYOUTS.get((letter, message))):
        return Skipped(number, "of an unknown message type")
    rows = texts[1:]
    if len(rows) not in layout.rows:
        raise ValueError("lines are lost")
    row, column = layout.health_at
    is_healthy = not int(_numbers(rows[row])[column]) & layout.health_bits
    clock_s = calendar_s(head[3])
    if letter in "RS":
        return satellite, _from_state(letter, clock_s, rows, is_healthy)
    elements = _elements(letter, clock_s, rows, layout.has_toe)
    return satellite, Orbit(elements.epoch_s, _BROADCAST_VALID_S, elements, is_healthy)


def _from_state(letter: str, clock_s: float, rows: list[str], is_healthy: bool) -> Orbit:
    is_sbas = letter == "S"
    epoch_s = clock_s - GPS_AHEAD_S if is_sbas else clock_s  # GLONASS records are in UTC
    (x, vx, _, _), (y, vy, _, _), (z, vz, _, _) = (
        [1e3 * value_km for value_km in _numbers(row)] for row in rows[:3]
    )
    state = from_velocity(epoch_s, (x, y, z), (vx, vy, vz), keeps_station=is_sbas)
    return Orbit(epoch_s, _BROADCAST_VALID_S if is_sbas else _GLONASS_VALID_S, state, is_healthy)


def _elements(letter: str, clock_s: float, rows: list[str], has_toe: bool) -> Elements:
    _, _, extra_motion_rad_s, anomaly_rad = _numbers(rows[0])
    _, eccentricity, _, root_axis = _numbers(rows[1])
    toe_s, _, node_rad, _ = _numbers(rows[2])
    inclination_rad, _, perigee_rad, node_rate_rad_s = _numbers(rows[3])
    clock_week_s = (clock_s - _FIRST_SUNDAY_S) % _WEEK_S
    if not has_toe:  # its place holds the time at which the orbit was predicted
        toe_s = clock_week_s
    # The week comes from the clock's date, since the week number is often wrong or rolled over.
    later_s = math.remainder(toe_s - clock_week_s, _WEEK_S)
    if abs(later_s) > _CLOCK_TO_ORBIT_S or not 0 <= toe_s <= _WEEK_S:
        raise ValueError("the clock and the orbit are for different times")
    return Elements(
        epoch_s=clock_s + later_s - (BEIDOU_AHEAD_S if letter == "C" else GPS_AHEAD_S),
        axis_m=root_axis**2,
        eccentricity=eccentricity,
        anomaly_rad=anomaly_rad,
        extra_motion_rad_s=extra_motion_rad_s,
        inclination_rad=inclination_rad,
        perigee_rad=perigee_rad,
        node_rad=node_rad,
        node_rate_rad_s=node_rate_rad_s,
        week_s=toe_s,
        is_beidou=letter == "C",
    )


def _numbers(row: str) -> list[float]:
    parts = _NUMBER.split(row.replace("D", "e").replace("d", "e"))
    if "".join(parts[::2]).strip():
        raise ValueError("something other than numbers")
    return [float(part) for part in parts[1::2]]
