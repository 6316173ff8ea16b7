"""The rate, centre frequency and time that SDR programs write into a file's name."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from .description import Description
from .formats import parse_format

LOCAL_TIME = "the name's time has no zone, so it is taken as local; --start says otherwise"
_DATE, _TIME = r"(?P<y>\d{4})(?P<mo>\d\d)(?P<d>\d\d)", r"(?P<h>\d\d)(?P<mi>\d\d)(?P<s>\d\d)"
_CLOCK, _CENTRE = r"(?P<h>\d\d)-(?P<mi>\d\d)-(?P<s>\d\d)", r"(?P<centre>\d{1,11})(?P<unit>k?)Hz"
# Each with the format that it implies, and whether its time is UTC.
_PATTERNS = (
    (rf"gqrx_{_DATE}_{_TIME}_(?P<centre>\d{{1,11}})_(?P<rate>\d{{1,10}})_fc", "cf32_le", True),
    # SatDump
    (
        rf"(?P<y>\d{{4}})-(?P<mo>\d\d)-(?P<d>\d\d)_{_CLOCK}(-\d{{3,4}})?"
        rf"_(?P<rate>\d{{1,10}})SPS_{_CENTRE}(\.c?(?P<type>[su]8|s16|[sf]32)\b)?",
        None,
        True,
    ),
    # SDR#, HDSDR and SDRuno
    (rf"_{_DATE}_{_TIME}Z_{_CENTRE}", None, True),
    (rf"_{_DATE}_{_TIME}_{_CENTRE}", None, False),
    # SDR++
    (rf"_{_CENTRE}_{_CLOCK}_(?P<d>\d\d)-(?P<mo>\d\d)-(?P<y>\d{{4}})", None, False),
    # SDR# with the date in the folder's name
    (rf"{_CLOCK}_{_CENTRE}", None, False),
)


def completed(stated: Description) -> Description:
    """The description, with its blanks filled from the file's name."""
    for pattern, format, is_utc in _PATTERNS:
        if match := re.search(pattern, stated.data_path.name, re.ASCII):
            parts = match.groupdict()
            if number := parts.get("type"):  # complex, whether or not the suffix says so
                format = parse_format(f"c{number}").name
            facts: dict[str, Any] = {
                "format": None if stated.packing else format,
                "rate_hz": float(parts.get("rate", 0)),
                "centre_hz": float(parts["centre"]) * (1000 if parts.get("unit") else 1),
                "start_utc": _start_utc(parts, is_utc),
            }
            facts = {name: one for name, one in facts.items() if one and not getattr(stated, name)}
            notes = stated.notes
            if "start_utc" in facts and not is_utc:
                notes += (LOCAL_TIME,)
            return replace(stated, **facts, from_name=tuple(facts), notes=notes)
    return stated


def unix_utc(time_s: float) -> str | None:
    """None for a clock that was not set."""
    return datetime.fromtimestamp(time_s, UTC).isoformat() if 1e9 < time_s < 1e10 else None


def _start_utc(parts: dict[str, str], is_utc: bool) -> str | None:
    try:
        year, month, day, hour, minute, second = (
            int(parts[k]) for k in ["y", "mo", "d", "h", "mi", "s"]
        )
        moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC if is_utc else None)
        return moment.astimezone(UTC).isoformat() if 1980 < year < 3000 else None
    except (KeyError, ValueError, OverflowError):
        return None
