"""Range checks for the fields of a scenario."""

from math import inf
from numbers import Integral, Real

from ..._base.errors import InputError

LONGEST_S = 1e7  # months: beyond any run, and a double still resolves 2 ns


def check(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    kind, noun = (Integral, "a whole number") if whole else (Real, "a number")
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {value!r}: give {noun} from {low:g} to {high:g}")


def check_interval(owner: object, start: str, end: str) -> None:
    check(start, getattr(owner, start), 0, LONGEST_S)
    check(end, getattr(owner, end), getattr(owner, start), inf)
