"""Checks of settings that the blocks and the assessment share."""

import math
from collections.abc import Sequence
from itertools import pairwise

from .errors import InputError
from .values import Hertz, parse_hz

MOST_BINS = 64  # the covariance grows with the square of this
_NARROWEST_BIN_CHIPS = 1e-3  # a narrower one holds next to no samples
_RANGE_SLACK_STEPS = 1e-6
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


def parse_bins(text: str, name: str = "--bins") -> list[float]:
    """Numbers, and ranges FIRST:STEP:LAST, with commas between them. Ranges may share an end."""
    edges: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(one) for one in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(
                f"cannot read {name} {text!r}: give numbers with commas between them, or a range "
                "FIRST:STEP:LAST such as -0.1:0.025:0.2"
            )
        if len(numbers) == 3:
            first, step, last = numbers
            count = (last - first) / step if step > 0 else 0
            if not 0.5 < count < MOST_BINS + 0.5 or abs(count - round(count)) > _RANGE_SLACK_STEPS:
                raise InputError(
                    f"cannot use the range {part.strip()!r} in {name}: FIRST:STEP:LAST must rise "
                    f"from FIRST to LAST in 1 to {MOST_BINS} whole steps"
                )
            # Rounded, so that they equal the same edges typed one by one.
            numbers = [round(first + k * step, 12) + 0.0 for k in range(round(count))] + [last]
            numbers = numbers[edges[-1:] == [first] :]
        edges += numbers
    return edges


def bin_edges(edges_chips: Sequence[float] | str | None) -> tuple[float, ...]:
    """The boundaries of the user's bins; empty for each signal's own."""
    if edges_chips is None or len(edges_chips) == 0:
        return ()
    if isinstance(edges_chips, str):
        edges_chips = parse_bins(edges_chips, "the bin edges")
    reach = WIDEST_WINDOW_CHIPS
    edges = tuple(within("bin edge", edge, -reach, reach, "chips") for edge in edges_chips)
    if not 2 <= len(edges) <= MOST_BINS + 1:
        raise InputError(f"{len(edges)} bin edges given: give 2 to {MOST_BINS + 1}")
    if any(later - earlier < _NARROWEST_BIN_CHIPS for earlier, later in pairwise(edges)):
        raise InputError("the bin edges must rise, by at least 0.001 chip each: sort them")
    return edges
