"""Values as people type them. Each parser takes a flag's text and raises InputError."""

import math
import re
from collections.abc import Iterable
from typing import Any

from .errors import InputError

_PREFIX_EXPONENTS = {"k": 3, "m": 6, "g": 9}  # nobody means millihertz
_FREQUENCY = re.compile(r"(.*?\S)\s*+([kmg])?(?:hz|sps|s/s)?", re.IGNORECASE)
_PRN_RANGE = re.compile(r"\s*([0-9]{1,3})\s*(?:-\s*([0-9]{1,3})\s*)?")


Hertz = float | str
Prns = Iterable[int] | int | str


def given(settings: dict[str, Any]) -> dict[str, Any]:
    """None stands for a setting that was left out, and must override nothing."""
    return {name: value for name, value in settings.items() if value is not None}


def parse_hz(text: Hertz, flag: str = "the frequency") -> float:
    """`25e6`, `25M`, `25MHz` or `25 MS/s`, in hertz."""
    value_hz = math.nan
    if match := _FREQUENCY.fullmatch(str(text).strip()):
        number, prefix = match.groups()
        try:
            # As text, so that 1575.42M is exactly 1575.42e6.
            value_hz = float(f"{number}e{_PREFIX_EXPONENTS[prefix.lower()]}" if prefix else number)
        except ValueError:
            value_hz = math.nan
    if not math.isfinite(value_hz):
        raise InputError(f"cannot read {flag} {text!r}: write it like 25e6, 25M or 25MHz")
    return value_hz


def optional_hz(text: Hertz | None, flag: str) -> float | None:
    return None if text is None else parse_hz(text, flag)


def parse_prns(text: str) -> list[int]:
    """`1-32,120` as a sorted list without repeats."""
    prns: set[int] = set()
    for part in text.split(","):
        match = _PRN_RANGE.fullmatch(part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last:
            raise InputError(f"cannot read the PRNs {text!r}: write them like 1-32,120")
        prns.update(range(first, last + 1))
    return sorted(prns)


def listed_prns(prns: Prns | None) -> list[int]:
    """Numbers or text as a list, in the order given. It is empty for None."""
    if prns is None or isinstance(prns, str):
        return parse_prns(prns) if prns and prns.strip() else []
    try:
        numbers = [float(prn) for prn in (prns if isinstance(prns, Iterable) else [prns])]
    except (TypeError, ValueError, OverflowError):
        numbers = [math.nan]
    if not all(number >= 1 and number.is_integer() for number in numbers):
        raise InputError(f'cannot use the PRNs {prns}: give a list, or text in quotes like "1-6"')
    return [int(number) for number in numbers]


def parse_numbers(text: str, flag: str) -> list[float]:
    """Finite numbers with commas between them."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"cannot read {flag} {text!r}: give numbers with commas between them")
    return numbers
