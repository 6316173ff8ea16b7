"""Filters as users name them."""

import functools
import os
import re
from pathlib import Path
from typing import Any

from ..._base.errors import InputError
from ..._base.values import parse_hz
from .measured import read_response
from .models import (
    REFERENCE_BANDWIDTH_HZ,
    Butterworth,
    Cascade,
    Filter,
    Ideal,
    MixedButterworth,
    Resonator,
)

_MODELS: dict[str, Any] = {
    "butterworth": Butterworth,
    "mixed": MixedButterworth,
    "resonator": Resonator,
    "ideal": Ideal,
}
_NEXT_MODEL = re.compile(rf"\+(?=\s*(?:{'|'.join(_MODELS)}))", re.IGNORECASE)
_MOST_STAGES = 3  # bounds the work that a name in another program's record can ask for
_NARROWEST_HZ, _WIDEST_HZ = 1e6, 250e6  # as for sample rates
_ORDERS = range(2, 17)  # a number outside these is more likely a mistake than a filter
LONGEST_DELAY_NS = 1000  # of a resonator; aviation's narrowest receivers may have 600
_HINT = (
    "give butterworth:BW[:ORDER], mixed:BW[:ORDER], "
    "resonator:BW[:ORDER[:flat|rising|falling[:NS]]], ideal:BW, "
    "two or three of them joined by +, or a CSV file"
)


def parse_filter(text: str | Filter, bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ) -> Filter:
    """A model such as "butterworth:24M:6", or a measured response's path.

    `bandwidth_hz` serves a model that is named without one.
    """
    if not isinstance(text, str | Path):
        return text
    parts = _NEXT_MODEL.split(str(text).strip(), maxsplit=_MOST_STAGES - 1)
    if len(parts) > 1 and not os.path.exists(text):
        return functools.reduce(Cascade, (_parse_one(part, bandwidth_hz) for part in parts))
    return _parse_one(text, bandwidth_hz)


def _parse_one(text: str | Path, bandwidth_hz: float) -> Filter:
    kind, *fields = str(text).strip().lower().split(":")
    if kind not in _MODELS:
        if os.path.exists(text):
            return read_response(Path(text))
        raise InputError(f"the filter {text!r} is neither a model nor a file: {_HINT}")
    if len(fields) > {"ideal": 1, "resonator": 4}.get(kind, 2):
        raise InputError(f"the filter {text!r} has too many parts: {_HINT}")
    if fields and fields[0]:
        bandwidth_hz = parse_hz(fields[0], "the filter's bandwidth")
    if not _NARROWEST_HZ <= bandwidth_hz <= _WIDEST_HZ:
        raise InputError(f"the filter {text!r} is {bandwidth_hz:g} Hz wide: give 1M to 250M")
    if fields[1:] and fields[1] not in map(str, _ORDERS):
        raise InputError(f"the filter {text!r} has an impossible order: give 2 to 16")
    if fields[2:] and fields[2] not in ("flat", "rising", "falling"):
        raise InputError(f"the filter {text!r} has an unknown group delay: {_HINT}")
    if fields[3:] and not (
        re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?", fields[3]) and float(fields[3]) <= LONGEST_DELAY_NS
    ):
        raise InputError(
            f"the filter {text!r} has an impossible delay: give 0 to {LONGEST_DELAY_NS} ns"
        )
    delay_s = [float(one) / 1e9 for one in fields[3:]]
    return _MODELS[kind](bandwidth_hz, *map(int, fields[1:2]), *fields[2:3], *delay_s)


def model_of(name: str) -> Filter:
    """The filter that another program named. Its files are not ours, so Butterworth stands in."""
    name = name.replace("measured:", "butterworth:")
    if name.partition(":")[0] not in _MODELS:
        raise InputError(f"the filter {name!r} is not a model: {_HINT}")
    return parse_filter(name)
