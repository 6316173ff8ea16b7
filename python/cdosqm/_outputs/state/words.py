"""What records say, in words."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..._base.record_types import (
    Alert,
    Clear,
    Common,
    FittedThreat,
    Gap,
    Key,
    Missing,
    Position,
    StationEvent,
)
from ..._base.text import figure
from ..._model.orbits.orbit import SYSTEMS
from ..._model.signals import SIGNALS
from ..._model.threats import Threat

_EVENT_FIGURES = (
    ("change_db", 1, "{:+.1f} dB"),
    ("change_ppb", 1, "{:+.0f} ppb"),
    ("offset_hz", 1e3, "{:+.2f} kHz from the carrier"),
    ("power_db", 1, "{:+.1f} dB against the noise"),
)


@dataclass(frozen=True)
class Event:
    """News. `type` is a record's, or `dropped`: a restart forgot an alert or a withdrawal."""

    type: str
    text: str
    cause: Common  # the record that brought it
    key: Key | None = None

    def __str__(self) -> str:
        return f"{self.cause.t:8.2f} s  {self.type.upper()}  {self.subject_and_text}"

    @property
    def subject_and_text(self) -> str:
        return f"{name(self.key)}: {self.text}" if self.key else self.text


def name(key: Key) -> str:
    return f"{key[0]} PRN {key[1]}"


def names(keys: Iterable[Key]) -> str:
    return ", ".join(map(name, keys))


def spacecraft(key: Key) -> str:
    """Such as G7, which all its signals share, and no other constellation's PRN 7."""
    signal, prn = key
    groups = SIGNALS[signal].groups if signal in SIGNALS else ()
    systems = [group.system for group in groups if prn in group.prns]
    letters = (letter for letter, (system, _) in SYSTEMS.items() if system in systems)
    return f"{next(letters, signal + ' ')}{prn}"


def bound_words(bound_m: float | None) -> str:
    return "no bound" if bound_m is None else f"bound {bound_m:.2f} m"


def utc_words(utc: str) -> str:
    return f"{utc[:19].replace('T', ' ')} UTC"


def health_words(is_healthy: bool | None) -> str:
    """What the satellite's own message says of it."""
    return {True: "not flagged", False: "flagged unhealthy", None: ""}[is_healthy]


def station_words(names: list[str]) -> str:
    """The name that a station has by default is "station"."""
    return "unnamed station" if names == ["station"] else f"station {', '.join(names)}"


def place_words(fix: Position) -> str:
    latitude, longitude = figure(fix.latitude_deg, ".5f"), figure(fix.longitude_deg, ".5f")
    height, sigma = figure(fix.height_m, ".0f"), figure(fix.sigma_m, ".0f")
    return (
        f"{latitude}, {longitude}, {height} m (sigma {sigma} m, {len(fix.satellites)} satellites)"
    )


def time_source_words(record: Common) -> str:
    if record.utc_source == "gnss":
        return "time from the satellites"
    return "time not from the satellites" if record.utc else "time unknown"


def threat_text(threat: FittedThreat | None) -> str:
    if threat is None:
        return ""
    if not threat.fits:
        return "deformed in a way that the threat model does not cover, so its error is unknown"
    fitted = Threat(threat.delta_chips or 0, threat.fd_hz or 0, threat.sigma_np_s or 0)
    error_m = figure(threat.range_error_m, ".1f")
    least_m, most_m = threat.range_error_interval_m or (None, None)
    if least_m is None or most_m is None:
        return f"like {fitted}, which errs by up to {error_m} m"
    return f"like {fitted}, which errs by {error_m} m ({least_m:.1f} to {most_m:.1f})"


def describe(record: Alert | Clear | Gap | Missing | Position | StationEvent) -> str:
    match record:
        case Alert():
            parts = (
                record.fot is not None and f"FoT {record.fot:.2f}",
                threat_text(record.threat) or record.reason,
                (health := health_words(record.broadcast_healthy)) and f"{health} by the operator",
                record.restored and "it stands from an earlier run",
            )
            return "; ".join(part for part in parts if part)
        case Clear():
            return f"FoT {figure(record.fot, '.2f')}"
        case Gap():
            if (missing_s := record.missing_s) is None:
                return "samples were lost"
            length = f"{1e3 * missing_s:.4g} ms" if missing_s < 1 else f"{missing_s:.1f} s"
            return f"{length} of samples were lost"
        case Position():
            time = f"; the time is {utc_words(record.utc)}" if record.utc else ""
            return f"found at {place_words(record)}{time}"
        case Missing():
            return f"not found, {figure(record.elevation_deg, '.0f')} degrees up"
    figures = ", ".join(
        text.format(value / unit)
        for field, unit, text in _EVENT_FIGURES
        if (value := getattr(record, field)) is not None
    )
    return record.detail + f" ({figures})" * bool(figures)
