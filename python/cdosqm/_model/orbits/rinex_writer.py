"""RINEX 3.04 navigation files, a record at a time. Few programs read version 4."""

from collections.abc import Sequence
from datetime import UTC, datetime

from msgspec.structs import asdict

from .conversion import converted
from .ephemeris import FIRST_WEEKS, Ephemeris, system_lag_s
from .orbit import GPS_CALENDAR_S, SYSTEMS, WEEK_S
from .rinex_layouts import FNAV_SOURCE, INAV_SOURCE, LAYOUTS, NUMBER_WIDTH, OLDEST

_LETTERS = {system: (letter, offset) for letter, (system, offset) in SYSTEMS.items()}
# The high bits say which pair of signals the clock is for.
_SOURCES = {"INAV": INAV_SOURCE | 1 << 9, "FNAV": FNAV_SOURCE | 1 << 8}
_FIT_HOURS = 4  # the least that GPS promises. QZSS has a flag there, and 0 is its least
_UNKNOWN_S = 0.9999e9


def navigation_header(klobuchar: Sequence[float] | None = None, leap_s: int | None = None) -> str:
    lines = [
        (f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':20}M: MIXED", "RINEX VERSION / TYPE"),
        (f"{'gr-cdosqm':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
    ]
    if klobuchar is not None:
        for name, values in (("GPSA", klobuchar[:4]), ("GPSB", klobuchar[4:])):
            lines.append((f"{name} " + "".join(f"{x:12.4E}" for x in values), "IONOSPHERIC CORR"))
    if leap_s is not None:
        lines.append((f"{leap_s:6}", "LEAP SECONDS"))
    return "".join(f"{text:60}{label}\n" for text, label in [*lines, ("", "END OF HEADER")])


def navigation_record(ephemeris: Ephemeris) -> str:
    """CNAV and B-CNAV, which this version lacks, are fitted to the older form. Not for almanacs."""
    letter, offset = _LETTERS[ephemeris.system]
    is_old = ephemeris.message in ("FNAV", "D2")
    one = ephemeris if is_old else converted(ephemeris, OLDEST[letter])
    lag_s = system_lag_s(one.system)
    week_start_gps_s = one.toe_gps_s - one.toe_week_s
    values = asdict(one) | {
        "-": 0,
        "toe_s": one.toe_week_s,
        # RINEX gives Galileo the weeks of GPS.
        "week": week_start_gps_s // WEEK_S - (letter == "C") * FIRST_WEEKS["BeiDou"],
        "sent_s": _UNKNOWN_S if one.sent_gps_s is None else one.sent_gps_s - week_start_gps_s,
        "sources": _SOURCES.get(one.message),
        "fit": _FIT_HOURS * (letter == "G"),
    }
    toc = datetime.fromtimestamp(GPS_CALENDAR_S + one.toc_gps_s - lag_s, UTC)
    lines = (
        "".join(f"{values[name]:{NUMBER_WIDTH}.12E}" for name in names)
        for names in LAYOUTS[one.system, one.message]
    )
    return f"{letter}{one.prn - offset:02} {toc:%Y %m %d %H %M %S}" + "\n    ".join(lines) + "\n"
