"""Readers that check TOML values, and name the key of one that is wrong."""

import dataclasses
import difflib
from collections.abc import Callable
from typing import Any, TypeVar

from .errors import InputError

_T = TypeVar("_T")
Reader = Callable[[Any, str], Any]  # from a TOML value and its place in the file


def table_of(kind: Callable[..., _T], **readers: Reader) -> Callable[[Any, str], _T]:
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
            plain = _PLAIN.get(fields[key].type, number)
            values[key] = readers.get(key, plain)(value, prefix + key)
        try:
            return kind(**values)
        except InputError as error:
            raise InputError(f"{place}: {error}" if place else str(error)) from error

    return read


def typed(kinds: tuple[type, ...], wanted: str) -> Reader:
    def read(value: Any, place: str) -> Any:
        if type(value) not in kinds:
            raise InputError(f"{place} is {value!r}: give {wanted}")
        return value

    return read


number = typed((int, float), "a number")
_PLAIN: dict[object, Reader] = {
    bool: typed((bool,), "true or false"),
    str: typed((str,), "a name in quotes"),
}


def list_of(item: Reader) -> Reader:
    def read(values: Any, place: str) -> list[Any]:
        values = typed((list,), "a list")(values, place)
        return [item(value, f"{place}[{index}]") for index, value in enumerate(values)]

    return read
