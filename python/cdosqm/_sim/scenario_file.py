"""Scenarios as TOML. The keys are the fields of the classes in scenario.py."""

import codecs
import dataclasses
import difflib
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from .._errors import InputError
from .._filters import Butterworth
from .._threats import Threat
from .scenario import Echo, Scenario, SimSatellite, Tone

_VERSION = 1
_LARGEST_BYTES = 1 << 20

_T = TypeVar("_T")
_Reader = Callable[[Any, str], Any]  # from a TOML value and its place in the file


def _table(kind: Callable[..., _T], **readers: _Reader) -> Callable[[Any, str], _T]:
    """A reader of tables whose keys are a dataclass's fields. The class checks the ranges."""
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]

    def read(table: Any, place: str) -> _T:
        prefix = f"{place}." if place else ""
        if not isinstance(table, dict):
            raise InputError(f"{place} must be a table, with keys from {', '.join(fields)}")
        for key in table.keys() - fields.keys():
            hints = difflib.get_close_matches(key, fields, n=1, cutoff=0.5) or fields
            raise InputError(f"unknown key {prefix + key!r}: use {', '.join(hints)}")
        for key, field in fields.items():
            if key not in table and field.default is dataclasses.MISSING:
                raise InputError(f"{prefix}{key} is missing: add it")
        values = {}
        for key, value in table.items():
            plain = _PLAIN.get(fields[key].type, _number)
            values[key] = readers.get(key, plain)(value, prefix + key)
        try:
            return kind(**values)
        except InputError as error:
            raise InputError(f"{place}: {error}" if place else str(error)) from error

    return read


def _typed(kinds: tuple[type, ...], wanted: str) -> _Reader:
    def read(value: Any, place: str) -> Any:
        if type(value) not in kinds:
            raise InputError(f"{place} is {value!r}: give {wanted}")
        return value

    return read


_number = _typed((int, float), "a number")
_PLAIN: dict[object, _Reader] = {
    bool: _typed((bool,), "true or false"),
    str: _typed((str,), "a name in quotes"),
}


def _list(item: _Reader) -> _Reader:
    def read(values: Any, place: str) -> list[Any]:
        values = _typed((list,), "a list")(values, place)
        return [item(value, f"{place}[{index}]") for index, value in enumerate(values)]

    return read


def _cn0(value: Any, place: str) -> Any:
    return (_list(_list(_number)) if isinstance(value, list) else _number)(value, place)


def _complex(value: Any, place: str) -> complex:
    parts = value if isinstance(value, list) and len(value) == 2 else [value]
    return complex(*(_typed((int, float), "a number, or [I, Q]")(x, place) for x in parts))


def _bits(value: Any, place: str) -> int | None:
    return _number(value, place) or None


_scenario = _table(
    Scenario,
    satellites=_list(
        _table(SimSatellite, cn0_dbhz=_cn0, threat=_table(Threat), echoes=_list(_table(Echo)))
    ),
    front_end=_table(Butterworth),
    tones=_list(_table(Tone)),
    dc_offset=_complex,
    bits=_bits,
)


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}): check the path") from error
    if len(raw) > _LARGEST_BYTES:
        raise InputError("it is over 1 MiB: name a TOML scenario")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        raise InputError("it is not Unicode text: save it as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from error


def read_scenario(
    path: Path | None, defaults: dict[str, Any], overrides: dict[str, Any]
) -> Scenario:
    """The scenario in a file, or an empty sky, between two layers of top-level TOML values.

    `overrides` may also hold the front end's `bandwidth_hz`.
    """
    try:
        table = {**defaults, **(_parse(path) if path else {"satellites": []}), **overrides}
        if (version := table.pop("version", _VERSION)) != _VERSION:
            raise InputError(f"version is {version!r}: this release reads version {_VERSION}")
        if "bandwidth_hz" in overrides and isinstance(table.setdefault("front_end", {}), dict):
            table["front_end"]["bandwidth_hz"] = table.pop("bandwidth_hz")
        return _scenario(table, "")
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from error
