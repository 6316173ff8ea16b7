"""GPS time, in seconds since 1980-01-06, and Unix time."""

from .orbit import GPS_AHEAD_S, GPS_CALENDAR_S

WEEK_MS = 604_800_000


def gps_s_of(unix_s: float, leap_s: float = GPS_AHEAD_S) -> float:
    return unix_s - GPS_CALENDAR_S + leap_s


def unix_s_of(gps_s: float, leap_s: float = GPS_AHEAD_S) -> float:
    return gps_s + GPS_CALENDAR_S - leap_s
