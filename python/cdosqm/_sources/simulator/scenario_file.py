"""Scenarios as TOML. The keys are the fields of `Scenario` and its parts."""

import os
from dataclasses import replace
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..._base.files import read_toml
from ..._base.toml import Reader, list_of, number, table_of, typed
from ..._model.filters import Butterworth, radio_rate_hz
from ..._model.signals import parse_signals
from ..._model.threats import Threat
from .nuisances import ClockNoise, ClockStep, DiffuseEchoes, Echo, ForeignSignal, Tone
from .scenario import Scenario, SimSatellite
from .site import Site, Wall
from .station import AntennaDelay, ResponseChange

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


def _filter(folder: Path) -> Reader:
    """A table for a Butterworth filter, a model's name, or a CSV file beside the scenario."""

    def read(value: Any, place: str) -> Any:
        if isinstance(value, str):
            return str(folder / value) if os.path.isfile(folder / value) else value
        return value if hasattr(value, "response") else table_of(Butterworth)(value, place)

    return read


def _scenario(table: dict[str, Any], folder: Path) -> Scenario:
    satellite = table_of(
        SimSatellite,
        cn0_dbhz=_profile,
        elevation_deg=_profile,
        threat=table_of(Threat),
        echoes=list_of(table_of(Echo)),
        residual_carrier=_complex,
        lag_behind_data=typed((bool,), "true or false"),
        payload=_filter(folder),
        diffuse=table_of(DiffuseEchoes),
    )
    station = {"front_end": _filter(folder), "antenna": _filter(folder)}
    return table_of(
        Scenario,
        satellites=list_of(satellite),
        **station,
        radio=_text,
        changes=list_of(table_of(ResponseChange, **station)),
        antenna_delay=table_of(AntennaDelay),
        tones=list_of(table_of(Tone)),
        foreign_signals=list_of(table_of(ForeignSignal)),
        clock_steps=list_of(table_of(ClockStep)),
        clock_noise=table_of(ClockNoise),
        dc_offset=_complex,
        bits=_bits,
        start_utc=typed((str, datetime), "a time such as 2026-01-04T12:00:00Z"),
    )(table, "")


_site = table_of(Site, position=_position, walls=list_of(table_of(Wall)))


def _with_site(table: dict[str, Any], folder: Path) -> Scenario:
    """The site's satellites join those that are listed. Keys listed for one of them change it."""
    settings = typed((dict,), "a table")(table.pop("site"), "site")
    signals = parse_signals(_text(settings.pop("signal", "L1CA"), "site.signal"))
    prns = (
        list_of(typed((int,), "a PRN"))(settings.pop("prns"), "site.prns")
        if "prns" in settings
        else None
    )
    site, scenario = _site(settings, "site"), _scenario({"satellites": []} | table, folder)
    if not scenario.start_utc:
        raise InputError("a site needs the time of the first sample: add start_utc")
    site = replace(site, orbits=str(folder / site.orbits))
    sky = {
        (signal, one.prn): one
        for signal in signals
        for one in site.satellites(scenario.start_utc, scenario.duration_s or inf, signal, prns)
    }
    for one, keys in zip(scenario.satellites, table.get("satellites", ()), strict=True):
        changes = {key: getattr(one, key) for key in keys}
        sky[one.signal, one.prn] = replace(sky.get((one.signal, one.prn), one), **changes)
    return replace(scenario, satellites=list(sky.values()))


def _merged(stated: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """A radio or a front end among the overrides takes the place of either in the file."""
    if overrides.keys() & {"radio", "front_end"}:
        stated = {key: value for key, value in stated.items() if key not in ("radio", "front_end")}
    table = stated | overrides
    if "bandwidth_hz" in overrides:
        if "radio" in table or not isinstance(table.setdefault("front_end", {}), dict):
            raise InputError("the front end is named, and has its own width: leave out --bandwidth")
        table["front_end"]["bandwidth_hz"] = table.pop("bandwidth_hz")
    if "radio" in table:
        table.setdefault("rate_hz", radio_rate_hz(_text(table["radio"], "radio")))
    return table


def read_scenario(
    path: Path | None, defaults: dict[str, Any], overrides: dict[str, Any]
) -> Scenario:
    """The scenario in a file, or an empty sky, between two layers of top-level TOML values.

    `overrides` may also hold the front end's `bandwidth_hz`, and filters that have been read.
    """
    stated = read_toml(path, "the scenario") if path else {"satellites": []}
    try:
        table = defaults | _merged(stated, overrides)
        if (version := table.pop("version", _VERSION)) != _VERSION:
            raise InputError(f"version is {version!r}: this release reads version {_VERSION}")
        return (_with_site if "site" in table else _scenario)(
            table, path.parent if path else Path()
        )
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from error
