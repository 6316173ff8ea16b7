"""Filters as users name them."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.values import parse_hz
from .measured import check_skirts, read_response
from .models import (
    REFERENCE_BANDWIDTH_HZ,
    Butterworth,
    Cascade,
    Chebyshev,
    Filter,
    Ideal,
    MixedButterworth,
    OffCentre,
    Resonator,
)
from .radios import RADIOS, radio_receiver

_MODELS: dict[str, Any] = {
    "butterworth": Butterworth,
    "chebyshev": Chebyshev,
    "mixed": MixedButterworth,
    "resonator": Resonator,
    "ideal": Ideal,
}
_MOST_FIELDS = {"butterworth": 2, "chebyshev": 3, "mixed": 2, "resonator": 4, "ideal": 1}
_JOIN = re.compile(r"(?<![@:])\+(?!(?<=[0-9.][eE]\+)[0-9])")  # not a number's or an exponent's sign
_DECIMAL = re.compile(r"[0-9]{1,4}(\.[0-9]+)?")
_MOST_STAGES = 3  # bounds the work that a name in another program's record can ask for
_NARROWEST_HZ, _WIDEST_HZ = 1e6, 250e6  # as for sample rates
_ORDERS = range(2, 17)  # a number outside these is more likely a mistake than a filter
_LEAST_RIPPLE_DB, _MOST_RIPPLE_DB = 0.001, 3  # more would dip under the 3 dB that define the band
_MOST_CARRIER_LOSS_DB = 10  # of a filter that is off centre; as for a measured response
LONGEST_DELAY_NS = 1000  # of a resonator; aviation's narrowest receivers may have 600
_HINT = (
    "give butterworth:BW[:ORDER], chebyshev:BW[:ORDER[:RIPPLE_DB]], mixed:BW[:ORDER], "
    "resonator:BW[:ORDER[:flat|rising|falling[:NS]]], ideal:BW, a radio such as b200:28M, "
    "or a CSV file; add @+8M to move one off centre, and join two or three by +"
)


def parse_filter(
    text: str | Filter, bandwidth_hz: float = REFERENCE_BANDWIDTH_HZ, *, is_whole: bool = True
) -> Filter:
    """A model such as "butterworth:24M:6", a measured response's path, or several joined by +.

    `bandwidth_hz` serves a model that is named without one. Unless the filter `is_whole`, the
    caller must check the skirts of the chain that it joins.
    """
    if not isinstance(text, str | Path):
        return text
    parsed = _parse_stages(_with_whole_paths(_JOIN.split(str(text))), bandwidth_hz, _MOST_STAGES)
    if is_whole:
        check_skirts(parsed)
    return parsed


def model_of(name: str) -> Filter:
    """The filter that another program named. Butterworth stands in for its response files."""
    parts = _JOIN.split(name.replace("measured:", "butterworth:"))
    if not all(map(_is_model, parts)):
        raise InputError(f"the filter {name!r} is not a model: {_HINT}")
    # The monitor may have fitted an antenna ahead of the stages that its user named.
    return _parse_stages(parts, REFERENCE_BANDWIDTH_HZ, _MOST_STAGES + 1)


def with_files_renamed(text: str, rename: Callable[[Path], str]) -> str:
    """The same filter, with another name for each measured response."""

    def renamed(stage: str) -> str:
        for path, at, offset in ((stage, "", ""), stage.rpartition("@")):
            for name in () if _is_model(stage) else (path, path.strip()):
                if os.path.exists(name):
                    return rename(Path(name)) + at + offset
        return stage

    return "+".join(map(renamed, _with_whole_paths(_JOIN.split(text))))


def _is_model(text: str) -> bool:
    kind = text.partition("@")[0].partition(":")[0].strip().lower()
    return kind in _MODELS or kind in RADIOS


def _names_a_file(text: str) -> bool:
    """Whether a stage names a response file, with or without an offset."""
    return any(os.path.exists(path.strip()) for path in (text, text.rpartition("@")[0]))


def _with_whole_paths(pieces: list[str]) -> list[str]:
    """Puts together again the files that have a + in their own names."""
    parts: list[str] = []
    while pieces and len(parts) <= _MOST_STAGES:
        runs = range(len(pieces), 1, -1)
        count = next((n for n in runs if _names_a_file("+".join(pieces[:n]))), 1)
        parts.append("+".join(pieces[:count]))
        pieces = pieces[count:]
    return parts + pieces


def _parse_stages(parts: list[str], bandwidth_hz: float, most: int) -> Filter:
    if len(parts) > most:
        raise InputError(f"the filter {'+'.join(parts)!r} has too many parts: {_HINT}")
    return functools.reduce(Cascade, (_parse_stage(part, bandwidth_hz) for part in parts))


def _parse_stage(text: str, bandwidth_hz: float) -> Filter:
    if not _is_model(text):
        for path in (text, text.strip()):
            if os.path.exists(path):
                return read_response(Path(path))
    centred, at, offset = text.rpartition("@") if "@" in text else (text, "", "")
    if _is_model(text):
        model = _parse_model(centred, bandwidth_hz)
    elif os.path.exists(centred.strip()):
        model = read_response(Path(centred.strip()))
    else:
        raise InputError(f"the filter {text!r} is neither a model nor a file: {_HINT}")
    if not at:
        return model
    offset_hz = parse_hz(offset, "the filter's offset")
    least_gain = 10 ** (-_MOST_CARRIER_LOSS_DB / 20)
    if abs(offset_hz) > _WIDEST_HZ or abs(model.response(np.array([-offset_hz]))[0]) < least_gain:
        raise InputError(
            f"the filter {text!r} does not pass the carrier: "
            f"give an offset within {model.bandwidth_hz / 2e6:.4g}M"
        )
    return OffCentre(model, offset_hz)


def _parse_model(text: str, bandwidth_hz: float) -> Filter:
    kind, *fields = (field.strip() for field in text.lower().split(":"))
    if kind in RADIOS:
        if len(fields) != 1:
            usual = radio_receiver(kind, RADIOS[kind].usual_rate_hz)
            raise InputError(f"the filter {text!r} needs one sample rate: give it as in {usual}")
        return radio_receiver(kind, parse_hz(fields[0], "the radio's rate"))
    if kind not in _MODELS or len(fields) > _MOST_FIELDS[kind]:
        raise InputError(f"the filter {text!r} has too many parts: {_HINT}")
    if fields and fields[0]:
        bandwidth_hz = parse_hz(fields[0], "the filter's bandwidth")
    if not _NARROWEST_HZ <= bandwidth_hz <= _WIDEST_HZ:
        raise InputError(f"the filter {text!r} is {bandwidth_hz:g} Hz wide: give 1M to 250M")
    if fields[1:] and fields[1] not in map(str, _ORDERS):
        raise InputError(f"the filter {text!r} has an impossible order: give 2 to 16")
    shape = _ripple(text, fields[2:]) if kind == "chebyshev" else _group_delay(text, fields[2:])
    return _MODELS[kind](bandwidth_hz, *map(int, fields[1:2]), *shape)


def _ripple(text: str, fields: list[str]) -> list[float]:
    if fields and not (
        _DECIMAL.fullmatch(fields[0]) and _LEAST_RIPPLE_DB <= float(fields[0]) <= _MOST_RIPPLE_DB
    ):
        raise InputError(
            f"the filter {text!r} has an impossible ripple: "
            f"give {_LEAST_RIPPLE_DB} to {_MOST_RIPPLE_DB} dB"
        )
    return [float(one) for one in fields]


def _group_delay(text: str, fields: list[str]) -> list[str | float]:
    if fields and fields[0] not in ("flat", "rising", "falling"):
        raise InputError(f"the filter {text!r} has an unknown group delay: {_HINT}")
    if fields[1:] and not (_DECIMAL.fullmatch(fields[1]) and float(fields[1]) <= LONGEST_DELAY_NS):
        raise InputError(
            f"the filter {text!r} has an impossible delay: give 0 to {LONGEST_DELAY_NS} ns"
        )
    return [*fields[:1], *(float(one) / 1e9 for one in fields[1:])]
