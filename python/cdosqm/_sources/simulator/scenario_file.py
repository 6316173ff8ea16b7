"""Scenarios as TOML. The keys are the fields of the classes in scenario.py and nuisances.py."""

from dataclasses import replace
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..._base.files import read_toml
from ..._base.toml import list_of, number, table_of, typed
from ..._model.filters import Butterworth
from ..._model.signals import parse_signals
from ..._model.threats import Threat
from .nuisances import ClockNoise, ClockStep, Echo, ForeignSignal, Tone
from .scenario import Scenario, SimSatellite
from .site import Site, Wall

_VERSION = 1
_text = typed((str,), "text in quotes")


def _profile(value: Any, place: str) -> Any:
    return (list_of(list_of(number)) if isinstance(value, list) else number)(value, place)


def _complex(value: Any, place: str) -> complex:
    parts = value if isinstance(value, list) and len(value) == 2 else [value]
    return complex(*(typed((int, float), "a number, or [I, Q]")(x, place) for x in parts))


def _position(value: Any, place: str) -> Any:
    return tuple(list_of(number)(value, place)) if isinstance(value, list) else _text(value, place)


def _bits(value: Any, place: str) -> int | None:
    return number(value, place) or None


_scenario = table_of(
    Scenario,
    satellites=list_of(
        table_of(
            SimSatellite,
            cn0_dbhz=_profile,
            elevation_deg=_profile,
            threat=table_of(Threat),
            echoes=list_of(table_of(Echo)),
            residual_carrier=_complex,
        )
    ),
    front_end=table_of(Butterworth),
    antenna=table_of(Butterworth),
    tones=list_of(table_of(Tone)),
    foreign_signals=list_of(table_of(ForeignSignal)),
    clock_steps=list_of(table_of(ClockStep)),
    clock_noise=table_of(ClockNoise),
    dc_offset=_complex,
    bits=_bits,
    start_utc=typed((str, datetime), "a time such as 2026-01-04T12:00:00Z"),
)
_site = table_of(Site, position=_position, walls=list_of(table_of(Wall)))


def _with_site(table: dict[str, Any], folder: Path) -> Scenario:
    """The site's satellites join those that are listed."""
    settings = typed((dict,), "a table")(table.pop("site"), "site")
    signals = parse_signals(_text(settings.pop("signal", "L1CA"), "site.signal"))
    site, scenario = _site(settings, "site"), _scenario({"satellites": []} | table, "")
    if not scenario.start_utc:
        raise InputError("a site needs the time of the first sample: add start_utc")
    site = replace(site, orbits=str(folder / site.orbits))
    in_view = [
        satellite
        for signal in signals
        for satellite in site.satellites(scenario.start_utc, scenario.duration_s or inf, signal)
    ]
    return replace(scenario, satellites=[*in_view, *scenario.satellites])


def read_scenario(
    path: Path | None, defaults: dict[str, Any], overrides: dict[str, Any]
) -> Scenario:
    """The scenario in a file, or an empty sky, between two layers of top-level TOML values.

    `overrides` may also hold the front end's `bandwidth_hz`.
    """
    stated = read_toml(path, "the scenario") if path else {"satellites": []}
    table = {**defaults, **stated, **overrides}
    try:
        if (version := table.pop("version", _VERSION)) != _VERSION:
            raise InputError(f"version is {version!r}: this release reads version {_VERSION}")
        if "bandwidth_hz" in overrides and isinstance(table.setdefault("front_end", {}), dict):
            table["front_end"]["bandwidth_hz"] = table.pop("bandwidth_hz")
        return _with_site(table, path.parent) if path and "site" in table else _scenario(table, "")
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from error
