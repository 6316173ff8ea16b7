"""Records as columns, for NumPy and pandas."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.files import AnyPath
from .._base.records import LogReader, Record, fitted_echoes
from .._base.times import parse_utc

Table = dict[str, NDArray[Any]]

# Even a table without rows has these, so that code which selects by them need not fail.
_USUAL_COLUMNS = {"t": float, "station": object}
_SATELLITE_COLUMNS = {"signal": object, "prn": int}
_COLUMNS_BY_TYPE: dict[str, dict[str, type]] = {
    "epoch": _SATELLITE_COLUMNS
    | {"state": object, "fot": float, "error_bound_m": float, "protected": bool},
    "dual": _SATELLITE_COLUMNS | {"state": object, "error_bound_m": float, "protected": bool},
    "alert": _SATELLITE_COLUMNS | {"fot": float},
    "clear": _SATELLITE_COLUMNS | {"fot": float},
    **dict.fromkeys(("acquired", "lost", "missing", "withdrawn", "reinstated"), _SATELLITE_COLUMNS),
    **dict.fromkeys(("ephemeris", "almanac"), _SATELLITE_COLUMNS),
    "position": dict.fromkeys(("latitude_deg", "longitude_deg", "height_m"), float),
    **{kind: {} for kind in ("gap", "station", "setup", "heartbeat")},
}
_FIELD_OF_COLUMN = re.compile(
    r"_\d+$|(?<=^threat)_.*|(?<=^response)_.*|(?<=^ephemeris)_.*|(?<=^echo)_(delay_s|amplitude|phase_rad)$"
)
_OPAQUE = ("evidence", "threat_cells")  # only `fuse` can read them
_ROWS_AT_ONCE = 10_000  # as Python objects, which take ten times the room of an array


class Log:
    """The records of one run. Iterating gives each as a dict, with the fields of docs/records.md.

    Attributes:
        path: The file that it is read from, again for each use; or None.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self._records = records if isinstance(records, LogReader) else list(records)
        self.path: Path | None = records.path if isinstance(records, LogReader) else None

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    @property
    def damaged(self) -> int:
        """The lines that are no record. One may have been an alert."""
        if not isinstance(self._records, LogReader):
            return 0
        if not self._records.is_counted:
            deque(self._records, maxlen=0)
        return self._records.damaged

    @property
    def alerts(self) -> list[Record]:
        """`alert` records. Having none is no all clear: see epochs' `state` and `protected`."""
        return [record for record in self if record["type"] == "alert"]

    def table(self, type: str = "epoch", fields: Sequence[str] | None = None) -> Table:
        """The records of one type as columns of equal length, which `pandas.DataFrame` takes.

        A list of numbers becomes the columns `cdo_1`, `cdo_2` and so on, an object
        `threat_fd_hz` and so on, and the strongest echo `echo_delay_s` and so on. An unknown number
        is NaN, unknown text is None, and `utc` is datetime64.

        Args:
            type: Such as "epoch", "alert" or "acquired".
            fields: Those to keep beside the usual ones, to save memory. By default, all.
        """
        if type not in _COLUMNS_BY_TYPE:
            raise InputError(f"no record has the type {type!r}: use {', '.join(_COLUMNS_BY_TYPE)}")
        usual = _USUAL_COLUMNS | _COLUMNS_BY_TYPE[type]
        kept = (
            None if fields is None else {*usual, *([fields] if isinstance(fields, str) else fields)}
        )
        kept = kept and kept | {_FIELD_OF_COLUMN.sub("", name) for name in kept}
        kept = kept and kept | ({"echoes"} if "echo" in kept else set())
        parts, rows = [], []
        for record in self:
            if record["type"] == type:
                rows.append(_flat({k: v for k, v in record.items() if not kept or k in kept}))
            if len(rows) == _ROWS_AT_ONCE:
                parts.append(_columns(rows, usual))
                rows = []
        return _joined([*parts, _columns(rows, usual)])


def read_log(path: AnyPath) -> Log:
    """A log from `--jsonl`, of this or any earlier release. It is read when it is used."""
    return Log(LogReader(Path(path)))


def as_log(log: Log | AnyPath) -> Log:
    return log if isinstance(log, Log) else read_log(log)


def _flat(record: Record) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in record.items():
        if name in _OPAQUE:
            continue
        if name == "echoes":
            for echo in fitted_echoes(record)[:1]:
                row |= {f"echo_{key}": one for key, one in echo._asdict().items()}
        elif isinstance(value, dict):
            row |= _flat({f"{name}_{key}": one for key, one in value.items()})
        elif isinstance(value, list) and all(isinstance(one, str) for one in value):
            row[name] = ",".join(value)
        elif isinstance(value, list):
            row |= {f"{name}_{k + 1}": one for k, one in enumerate(value)}
        else:
            row[name] = value
    return row


def _columns(rows: list[dict[str, Any]], usual: dict[str, type]) -> Table:
    if not rows:
        return {name: np.empty(0, kind) for name, kind in usual.items()}
    names = dict.fromkeys([*usual, *(name for row in rows for name in row)])
    return {name: _column(name, [row.get(name) for row in rows]) for name in names}


def _column(name: str, values: list[Any]) -> NDArray[Any]:
    if name == "utc":
        return np.array([_moment(value) for value in values], "datetime64[us]")
    if name == "protected":  # what is not stated is not protected
        return np.array([value is True for value in values])
    kinds = set(map(type, values))
    if int in kinds and any(type(one) is int and abs(one) >= 2**63 for one in values):
        kinds = {object}  # damage, which no type of number may hold
    if kinds in ({bool}, {int}):
        return np.array(values)
    if kinds <= {bool, int, float, type(None)}:
        return np.array([math.nan if value is None else value for value in values], float)
    return np.fromiter(values, object, len(values))


def _moment(text: Any) -> Any:
    try:
        return parse_utc(text).replace(tzinfo=None)
    except InputError:
        return None


def _joined(parts: list[Table]) -> Table:
    parts = [part for part in parts if len(part["t"])] or parts
    table = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        kind = np.result_type(*(part[name] for part in parts if name in part))
        blank = math.nan if kind.kind in "bif" else np.array(None, kind)
        table[name] = np.concatenate(
            [part[name] if name in part else np.full(len(part["t"]), blank) for part in parts]
        )
    return table
