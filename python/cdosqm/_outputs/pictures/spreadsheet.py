"""A log's epochs, and the results of `measure`, as CSV."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

from ..._base.records import FittedEcho, Record, fitted_echoes
from ..._base.text import printable

_FIELDS = [
    "station",
    "t",
    "utc",
    "signal",
    "prn",
    "state",
    "protected",
    "fot",
    "fom",
    "cn0_dbhz",
    "doppler_hz",
    "elevation_deg",
    "azimuth_deg",
    "integration_s",
    "reason",
    "unprotected_reason",
]
# Last, so that released columns keep their places.
_LATER_FIELDS = (
    "error_bound_m",
    "utc_source",
    "pseudorange_m",
    "carrier_cycles",
    "broadcast_healthy",
)
_ARRAYS = "cdo", "cdo_falling", "cdo_sigma"
_LATER_ARRAYS = "later", "later_falling", "later_sigma", "profile", "profile_quadrature"
_CURVES = {
    "range_bias": ("spacing_chips", "_m"),
    "step": ("time_chips", ""),
    "correlation": ("offset_chips", ""),
}


def write_csv(records: Iterable[Record], lengths: Mapping[str, int], file: IO[str]) -> None:
    """`lengths` has the most values that any epoch has in `cdo`, `later` and `profile`."""

    def names(arrays: Iterable[str]) -> list[str]:
        return [f"{name}_{k + 1}" for name in arrays for k in range(length(name))]

    def values(record: Record, arrays: Iterable[str]) -> Iterator[Any]:
        for name in arrays:
            own = record[name] if isinstance(record.get(name), list) else []
            yield from (own + [None] * length(name))[: length(name)]

    def length(name: str) -> int:
        return lengths.get(name.partition("_")[0], 0)

    writer = csv.writer(file)
    echo_names = [f"echo_{name}" for name in FittedEcho._fields]
    writer.writerow([*_FIELDS, *names(_ARRAYS), *echo_names, *_LATER_FIELDS, *names(_LATER_ARRAYS)])
    for record in records:
        if record["type"] == "epoch":
            row = [*map(record.get, _FIELDS), *values(record, _ARRAYS)]
            row += next(iter(fitted_echoes(record)), [None] * len(echo_names))
            row += [*map(record.get, _LATER_FIELDS), *values(record, _LATER_ARRAYS)]
            writer.writerow(map(_cell, row))


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    text = printable(str(value))
    # A spreadsheet would run these as formulas.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_measurements(measurements: Iterable[Record], file: IO[str]) -> None:
    rows = [dict(_measured_cells(one)) for one in measurements]
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(file)
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)


def _measured_cells(one: Record) -> Iterator[tuple[str, Any]]:
    """A curve's point has its place in its name, such as range_bias_m_0.3chips_8MHz."""
    yield from ((k, value) for k, value in one.items() if k not in (*_CURVES, "history", "notes"))
    if "notes" in one:
        yield "notes", "; ".join(one["notes"])
    for name, (axis, unit) in _CURVES.items():
        columns = one.get(name) or {axis: []}
        for k, chips in enumerate(columns[axis]):
            hz = columns["bandwidth_hz"][k] if "bandwidth_hz" in columns else None
            place = f"{unit}_{chips:g}chips" + (f"_{hz / 1e6:g}MHz" if hz else "")
            yield name + place, columns["value" + unit][k]
            yield f"{name}_sigma{place}", columns["sigma" + unit][k]
