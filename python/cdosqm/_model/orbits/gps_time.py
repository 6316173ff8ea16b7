"""GPS time, in seconds since 1980-01-06, and Unix time."""

import time

from .orbit import GPS_AHEAD_S, GPS_CALENDAR_S, WEEK_S

WEEK_MS = 604_800_000
ROLLOVER_WEEKS = 1024  # of a week number with 10 bits
_EARLIEST_NOW_S = 1.79e9  # late 2026. A computer without a battery may start in 1970


def gps_s_of(unix_s: float, leap_s: float = GPS_AHEAD_S) -> float:
    return unix_s - GPS_CALENDAR_S + leap_s


def mid_era_gps_s() -> float:
    """The middle of the 1024 weeks that end a year from now, which a week of 10 bits is among."""
    return gps_s_of(max(time.time(), _EARLIEST_NOW_S)) - (ROLLOVER_WEEKS / 2 - 52) * WEEK_S


def unix_s_of(gps_s: float, leap_s: float = GPS_AHEAD_S) -> float:
    return gps_s + GPS_CALENDAR_S - leap_s
