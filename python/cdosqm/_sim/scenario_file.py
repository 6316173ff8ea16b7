"""Scenarios as TOML. The keys are the fields of the classes in scenario.py and nuisances.py."""

from pathlib import Path
from typing import Any

from .._errors import InputError
from .._files import read_toml
from .._filters import Butterworth
from .._threats import Threat
from .._toml import list_of, number, table_of, typed
from .nuisances import ClockNoise, ClockStep, Echo, ForeignSignal, Tone
from .scenario import Scenario, SimSatellite

_VERSION = 1


def _profile(value: Any, place: str) -> Any:
    return (list_of(list_of(number)) if isinstance(value, list) else number)(value, place)


def _complex(value: Any, place: str) -> complex:
    parts = value if isinstance(value, list) and len(value) == 2 else [value]
    return complex(*(typed((int, float), "a number, or [I, Q]")(x, place) for x in parts))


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
)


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
        return _scenario(table, "")
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from error
