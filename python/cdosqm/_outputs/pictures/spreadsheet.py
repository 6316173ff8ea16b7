"""A log's epochs as CSV."""

import csv
from collections.abc import Iterable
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


def write_csv(records: Iterable[Record], cdo_count: int, file: IO[str]) -> None:
    writer = csv.writer(file)
    writer.writerow(
        [
            *_FIELDS,
            *(f"{name}_{k + 1}" for name in _ARRAYS for k in range(cdo_count)),
            *(f"echo_{name}" for name in FittedEcho._fields),
            *_LATER_FIELDS,
        ]
    )
    for record in records:
        if record["type"] == "epoch":
            row = [record.get(name) for name in _FIELDS]
            for name in _ARRAYS:
                values = record[name] if isinstance(record.get(name), list) else []
                row += (values + [None] * cdo_count)[:cdo_count]
            row += next(iter(fitted_echoes(record)), [None] * len(FittedEcho._fields))
            writer.writerow(map(_cell, [*row, *map(record.get, _LATER_FIELDS)]))


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    text = printable(str(value))
    # A spreadsheet would run these as formulas.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
