"""Bounds on the time and memory that an input can ask for. docs/formats.md lists every limit."""

import json
import re
import tomllib
from typing import Any

from .errors import InputError

# A value takes far more memory than its text, so values are counted first, by their punctuation.
_JSON_MARKS, _MOST_JSON_MARKS = ",[{", 5_000_000
_TOML_MARKS, _MOST_TOML_MARKS = ",[{=.", 1_000_000
_DEEPEST_TOML = 16
_LONGEST_TOML_TEXT = 4096  # as long as a path can be
_LARGEST_TOML_INTEGER = 2**64
# tomllib's time and memory grow with the square of a key's parts.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{_DEEPEST_TOML}}}")
_TOO_DEEP = f"its keys or lists are nested over {_DEEPEST_TOML} deep: check the name"
_TOO_LARGE = "it has an integer of over 64 bits: correct it"


def at_most(count: int, most: int, things: str, fix: str) -> None:
    if count > most:
        raise InputError(f"{count:,} {things} are over the limit of {most:,}: {fix}")


def parse_json(text: str | bytes, **options: Any) -> Any:
    """Raises InputError beyond a limit, and another ValueError for what is not JSON."""
    if isinstance(text, bytes):
        text = text.decode(json.detect_encoding(text), "surrogatepass")
    marks = sum(map(text.count, _JSON_MARKS))
    at_most(marks, _MOST_JSON_MARKS, "commas and brackets", "remove some entries")
    try:
        return json.loads(text, **options)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Raises InputError beyond a limit, and TOMLDecodeError for what is not TOML."""
    marks = sum(map(text.count, _TOML_MARKS))
    at_most(marks, _MOST_TOML_MARKS, "punctuation marks", "remove some entries")
    if _DEEP_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:  # Python converts no more than 4300 digits
        raise InputError(_TOO_LARGE) from None
    _check_toml(table, 0)
    return table


def _check_toml(value: Any, depth: int) -> None:
    if depth > _DEEPEST_TOML:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for one in [*value, *value.values()] if isinstance(value, dict) else value:
            _check_toml(one, depth + 1)
    elif isinstance(value, str):
        at_most(len(value), _LONGEST_TOML_TEXT, "characters in a key or a text", "shorten it")
        if "\0" in value:  # which no path may hold
            raise InputError(f"{value!r:.40} holds a null character: remove it")
    elif isinstance(value, int) and abs(value) >= _LARGEST_TOML_INTEGER:
        raise InputError(_TOO_LARGE)
