"""The text of a RINEX 3.04 observation file."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from ..._base.records import Record
from ..._model.analytic import SPEED_OF_LIGHT_M_S
from ..._model.orbits.orbit import SYSTEMS
from ..._model.place import Place
from ..._model.signals import SIGNALS

# The band and the tracked component (Tables 4 to 10), of the signals whose messages are read.
CODES = {"L1CA": "1C", "E1C": "1C", "B1C": "1P", "L5Q": "5Q", "E5aQ": "5Q", "B2a": "5P"}
POSITION_LABEL = "APPROX POSITION XYZ"
_LETTERS = "GECJ"
_GPS_START = datetime(1980, 1, 6)
_SLIP, _HALF_CYCLE = 1, 2  # the bits of the loss-of-lock indicator
_BLANK = " " * 16


class Observations:
    """Of one receiver. The first of its `signals` that an epoch has gives that epoch's clock."""

    def __init__(self, signals: Sequence[str], station: str) -> None:
        self.signals, self._station = signals, station
        self._columns = {
            letter: own
            for letter in _LETTERS
            if (own := [name for name in signals if SYSTEMS[letter][0] in _systems(name)])
        }
        self._locks: dict[tuple[str, int], object] = {}  # as last written

    def header(self, first_gps_s: float, place: Place | None) -> str:
        marker = "".join(c if c.isascii() and c.isprintable() else "_" for c in self._station)
        first = _calendar(first_gps_s)
        lines = [
            (f"{'3.04':>9}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
            (f"{'gr-cdosqm':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
            (marker[:60], "MARKER NAME"),
            ("", "OBSERVER / AGENCY"),
            (f"{'':20}gr-cdosqm", "REC # / TYPE / VERS"),
            ("", "ANT # / TYPE"),
            (position_text(place), POSITION_LABEL),
            (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        ]
        for letter, names in self._columns.items():
            types = [kind + CODES[name] for name in names for kind in "CLDS"]
            lines.append((f"{letter}  {len(types):3} {' '.join(types)}", "SYS / # / OBS TYPES"))
        time = "".join(f"{n:6}" for n in first.timetuple()[:5]) + f"{_seconds(first):13.7f}"
        lines += [
            ("DBHZ", "SIGNAL STRENGTH UNIT"),
            (f"{time}{'':5}GPS", "TIME OF FIRST OBS"),
            *((letter, "SYS / PHASE SHIFT") for letter in self._columns),  # none is known
            ("", "END OF HEADER"),
        ]
        return "".join(f"{text:60}{label}\n" for text, label in lines)

    def epoch(self, records: Sequence[Record]) -> tuple[float, str]:
        """A RINEX epoch's time and lines, from `epoch` records of one instant."""
        gps_s = min(records, key=lambda one: self.signals.index(one["signal"]))["receiver_gps_s"]
        cells: dict[str, dict[str, str]] = {}
        for one in records:
            if name := _name(one["signal"], one["prn"]):
                cells.setdefault(name, {})[one["signal"]] = self._cells(one, gps_s)
        time = _calendar(gps_s)
        lines = [f"> {time:%Y %m %d %H %M}{_seconds(time):11.7f}  0{len(cells):3}"]
        for name, own in sorted(cells.items()):
            row = "".join(own.get(signal, 4 * _BLANK) for signal in self._columns[name[0]])
            lines.append(name + row.rstrip())
        return gps_s, "\n".join([*lines, ""])

    def forget_locks(self) -> None:
        """An epoch was not written, and may have told of a slip."""
        self._locks.clear()

    def _cells(self, epoch: Record, gps_s: float) -> str:
        # Bands share their samples' clock, but count its milliseconds apart.
        ahead_s = round(gps_s - epoch["receiver_gps_s"], 3)
        key, has_polarity = (epoch["signal"], epoch["prn"]), bool(epoch.get("polarity"))
        lock = epoch.get("carrier_lock")
        flags = _SLIP * (self._locks.get(key, ()) != lock) | _HALF_CYCLE * (not has_polarity)
        self._locks[key] = lock
        cn0_dbhz, cycles = epoch.get("cn0_dbhz"), epoch.get("carrier_cycles")
        strength = min(max(int(cn0_dbhz / 6), 1), 9) if cn0_dbhz else " "
        if cycles is not None:
            cycles += ahead_s * SIGNALS[key[0]].carrier_hz
        return (
            _cell(epoch["pseudorange_m"] + ahead_s * SPEED_OF_LIGHT_M_S, f" {strength}")
            + _cell(cycles, f"{flags or ' '}{strength}")
            + _cell(epoch.get("doppler_hz"))
            + _cell(cn0_dbhz)
        )


def position_text(place: Place | None) -> str:
    return "".join(f"{x_m:14.4f}" for x_m in (place.ecef_m if place else (0, 0, 0)))[:42]


def _systems(signal: str) -> list[str]:
    return [group.system for group in SIGNALS[signal].groups]


def _name(signal: str, prn: int) -> str | None:
    """Such as G07, if two digits can hold it."""
    system = SIGNALS[signal].group(prn).system
    for letter in _LETTERS:
        if SYSTEMS[letter][0] == system and 0 < (number := prn - SYSTEMS[letter][1]) < 100:
            return f"{letter}{number:02}"
    return None


def _cell(value: float | None, flags: str = "  ") -> str:
    text = f"{value:14.3f}{flags}" if value is not None and math.isfinite(value) else _BLANK
    return text if len(text) == len(_BLANK) else _BLANK


def _calendar(gps_s: float) -> datetime:
    return _GPS_START + timedelta(seconds=gps_s)


def _seconds(time: datetime) -> float:
    return time.second + time.microsecond / 1e6
