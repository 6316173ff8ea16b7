"""A front end's response as a network analyser gives it."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.files import read_text
from .models import Cascade, Filter, OffCentre

_COLUMNS = "frequency_hz, gain_db, and phase_deg or group_delay_ns"
_UNITS = {"", "hz", "db", "deg", "ns"}
_SKIRT_DB = -10.0  # a response must fall this far, so that what is assumed beyond matters little
_BEYOND_DB_PER_OCTAVE = 36.0  # as the reference receiver's sixth order
_BANDWIDTH_POINTS = 20001  # which find the 3 dB points to 0.005 % of the measured span
_LEAST_FREQUENCIES = 5  # fewer cannot show a pass band and its skirts
_HIGHEST_START_SHARE = 0.02  # of the last offset: a one-sided response must start near the carrier
_LEAST_SPAN_HZ = 1e5  # smaller offsets are probably not in hertz
_LARGEST_VALUE = 1e12  # in any column; a larger one is damage, and its products may overflow


@dataclass(frozen=True)
class Measured:
    """Gain and unwrapped phase at rising offsets from the carrier, both zero at the carrier."""

    frequencies_hz: tuple[float, ...]
    gains_db: tuple[float, ...]
    phases_rad: tuple[float, ...]
    origin: str = field(default="the response", compare=False, repr=False)

    @property
    def bandwidth_hz(self) -> float:
        grid_hz = np.linspace(self.frequencies_hz[0], self.frequencies_hz[-1], _BANDWIDTH_POINTS)
        passed_hz = grid_hz[np.abs(self.response(grid_hz)) ** 2 >= 0.5]
        return float(passed_hz[-1] - passed_hz[0]) if len(passed_hz) else 0.0

    def response(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        first_hz, last_hz = self.frequencies_hz[0], self.frequencies_hz[-1]
        octaves = np.log2(
            np.maximum(1, np.maximum(frequency_hz / first_hz, frequency_hz / last_hz))
        )
        gain_db = np.interp(frequency_hz, self.frequencies_hz, self.gains_db)
        phase_rad = np.interp(frequency_hz, self.frequencies_hz, self.phases_rad)
        return 10 ** ((gain_db - _BEYOND_DB_PER_OCTAVE * octaves) / 20) * np.exp(1j * phase_rad)

    def __str__(self) -> str:
        return f"measured:{self.bandwidth_hz / 1e6:.4g}M"


def read_response(path: Path) -> Measured:
    """Frequencies are offsets from the carrier. A response for one side only is mirrored."""
    columns = _read_columns(path)
    frequency_hz, order = np.unique(columns["frequency_hz"].round(6), return_index=True)
    if len(order) < max(len(columns["frequency_hz"]), _LEAST_FREQUENCIES):
        raise InputError(
            f"{path} repeats a frequency or has under {_LEAST_FREQUENCIES}: give each of them once"
        )
    first_hz, last_hz = frequency_hz[0], frequency_hz[-1]
    if not first_hz <= _HIGHEST_START_SHARE * last_hz or last_hz < _LEAST_SPAN_HZ:
        raise InputError(f"{path} does not span the carrier: give offsets from it, in hertz")
    gain_db = columns["gain_db"][order]
    if "phase_deg" in columns:
        phase_rad = np.unwrap(np.radians(columns["phase_deg"][order]))
    else:
        delay_s = 1e-9 * columns["group_delay_ns"][order]
        steps_rad = -np.pi * (delay_s[1:] + delay_s[:-1]) * np.diff(frequency_hz)
        phase_rad = np.concatenate([[0], np.cumsum(steps_rad)])
    # Cables add a delay, which changes no shape.
    slope = np.interp(0, frequency_hz, np.gradient(phase_rad, frequency_hz))
    phase_rad -= slope * frequency_hz
    phase_rad -= np.interp(0, frequency_hz, phase_rad)
    gain_db -= np.interp(0, frequency_hz, gain_db)
    if frequency_hz[0] >= 0:
        side = frequency_hz > 0
        frequency_hz, gain_db, phase_rad = (
            np.concatenate([sign * values[side][::-1], [0], values[side]])
            for values, sign in ((frequency_hz, -1), (gain_db, 1), (phase_rad, -1))
        )
    if gain_db.max() > -_SKIRT_DB:
        raise _no_pass_band(str(path))
    frequencies, gains, phases = (tuple(x.tolist()) for x in (frequency_hz, gain_db, phase_rad))
    measured = Measured(frequencies, gains, phases, str(path))
    if not measured.bandwidth_hz:
        raise _no_pass_band(str(path))
    return measured


def check_skirts(whole: Filter) -> None:
    """Where a file ends, it or the filters that it is joined with must pass little."""
    for origin, ends_hz in _measured_ends(whole):
        if np.abs(whole.response(ends_hz)).max() > 10 ** (_SKIRT_DB / 20):
            raise _no_pass_band(origin)


def _measured_ends(model: Filter) -> Iterator[tuple[str, NDArray[np.float64]]]:
    if isinstance(model, Measured):
        yield model.origin, np.array([model.frequencies_hz[0], model.frequencies_hz[-1]])
    elif isinstance(model, OffCentre):
        yield from ((name, hz + model.offset_hz) for name, hz in _measured_ends(model.filter))
    elif isinstance(model, Cascade):
        yield from (*_measured_ends(model.first), *_measured_ends(model.second))


def _no_pass_band(origin: str) -> InputError:
    return InputError(
        f"{origin} is not a whole pass band about the carrier: "
        f"measure out to {-_SKIRT_DB:g} dB down on both sides"
    )


def _read_columns(path: Path) -> dict[str, NDArray[np.float64]]:
    text = unicodedata.normalize("NFKC", read_text(path, "the filter response"))
    lines = text.replace("−", "-").splitlines()
    lines = [line for line in lines if line.strip(" \t,;") and not line.startswith(("#", "sep="))]
    # Instruments put their own name and settings above the header.
    lines = lines[next((k for k, line in enumerate(lines) if "frequency_hz" in _name(line)), 0) :]
    delimiter = max(",;\t", key="".join(lines[:1]).count)
    try:
        header, *rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except (csv.Error, ValueError):
        header, rows = [], []
    names = [_name(name) for name in header]
    if rows and {_name(cell) for cell in rows[0]} <= _UNITS:
        rows = rows[1:]
    wanted = ["frequency_hz", "gain_db", "phase_deg" if "phase_deg" in names else "group_delay_ns"]
    columns = {}
    for name in wanted:
        if name not in names:
            raise InputError(f"{path} has no column {name}: name {_COLUMNS} in its first line")
        columns[name] = np.array([_number(row, names.index(name)) for row in rows])
        if bad := np.flatnonzero(~(np.abs(columns[name]) < _LARGEST_VALUE)).tolist():
            cell = "".join(rows[bad[0]][names.index(name) :][:1])
            raise InputError(
                f"{path}: {name} in data row {bad[0] + 1} is no number: "
                f"write {cell!r:.30} plainly, like -1234.5"
            )
    return columns


def _name(text: str) -> str:
    """`Frequency (Hz)` is `frequency_hz`."""
    return "_".join(re.findall(r"[^\W_]+", text.lower()))


def _number(row: list[str], column: int) -> float:
    try:
        return float(row[column].replace(",", "."))
    except (IndexError, ValueError):
        return np.nan
