"""Times as users write them."""

from datetime import UTC, datetime

from .errors import InputError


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
    """As in records."""
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
