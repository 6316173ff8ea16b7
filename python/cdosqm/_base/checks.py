"""Checks of settings that the blocks and the assessment share."""

import math
from collections.abc import Sequence
from itertools import pairwise

from .errors import InputError
from .values import Hertz, parse_hz, parse_numbers

MOST_BINS = 64  # the covariance grows with the square of this
_NARROWEST_BIN_CHIPS = 1e-3  # a narrower one holds next to no samples
WIDEST_WINDOW_CHIPS = 3.0  # the triple-chip pattern of section 4.1.2


def within(name: str, value: float, least: float, most: float, unit: str) -> float:
    """`value` as a float, if it lies in the range."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not least <= number <= most:
        raise InputError(f"the {name} is {value}: give {least:g} to {most:g} {unit}")
    return number


def sample_rate_hz(rate_hz: Hertz) -> float:
    """From L1 C/A's chip rate to the fastest radio's."""
    return within("sample rate", parse_hz(rate_hz, "the rate"), 1e6, 250e6, "samples a second")


def bin_edges(edges_chips: Sequence[float] | str | None) -> tuple[float, ...]:
    """The boundaries of the user's bins; empty for each signal's own."""
    if edges_chips is None or len(edges_chips) == 0:
        return ()
    if isinstance(edges_chips, str):
        edges_chips = parse_numbers(edges_chips, "the bin edges")
    reach = WIDEST_WINDOW_CHIPS
    edges = tuple(within("bin edge", edge, -reach, reach, "chips") for edge in edges_chips)
    if not 2 <= len(edges) <= MOST_BINS + 1:
        raise InputError(f"{len(edges)} bin edges given: give 2 to {MOST_BINS + 1}")
    if any(later - earlier < _NARROWEST_BIN_CHIPS for earlier, later in pairwise(edges)):
        raise InputError("the bin edges must rise, by at least 0.001 chip each: sort them")
    return edges
