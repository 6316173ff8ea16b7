"""Times as users write them, and as records have them."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from .errors import InputError

ROUNDING_S = 1e-4  # of the times in records
TIME_FIELDS = ("t", "utc", "utc_source")
_LATEST_S = 2e11  # in the year 8307


def is_now(time: datetime | str | None) -> bool:
    """Whether a start time asks for the host's clock."""
    return isinstance(time, str) and time.strip().lower() == "now"


def parse_start(time: datetime | str | None) -> datetime | None:
    return datetime.now(UTC) if is_now(time) else parse_utc(time) if time else None


def parse_utc(time: datetime | str) -> datetime:
    """ISO 8601. A time without a zone is UTC."""
    try:
        moment = time if isinstance(time, datetime) else datetime.fromisoformat(time.strip())
    except (ValueError, AttributeError):
        raise InputError(
            f"cannot read the time {time!r}: write it as 2026-01-31T12:00:00Z"
        ) from None
    if not 1970 < moment.year < 9000:
        raise InputError(f"the time {time} is not one that a recording can have: correct it")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def utc_text(unix_s: float) -> str:
    """A Unix time in the form of a record's `utc`."""
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def has_gnss_time(record: Mapping[str, Any]) -> bool:
    return record.get("utc_source") == "gnss"


def origin_s(record: Mapping[str, Any]) -> float | None:
    """The Unix time at which the record's `t` was 0, if it says."""
    try:
        return float(parse_utc(record["utc"]).timestamp() - record["t"])
    except (KeyError, InputError, OverflowError):
        return None


def with_origin(record: dict[str, Any], unix_s: float | None, *, is_gnss: bool) -> dict[str, Any]:
    """The record with the `utc` that follows from that origin, or unchanged if out of range."""
    if unix_s is None or not 0 < unix_s + record["t"] < _LATEST_S:
        return record
    timed = record | {"utc": utc_text(unix_s + record["t"]), "utc_source": "gnss"}
    if not is_gnss:
        del timed["utc_source"]
    return timed
