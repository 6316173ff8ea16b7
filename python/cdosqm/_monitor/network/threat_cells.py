"""The cells into which a threat space is grouped, as `setup` records list them."""

import functools
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ..._base.records import Record, numbers
from ..._model import analytic

# The size of a cell, as in the core.
_FREQUENCY_RATIO, _DAMPING_RATIO = 1.06, 2.5
_MOST_CELLS = 10_000


class ThreatCells:
    """The cells of a requirement's threat space. The first has no ringing."""

    def __init__(self, requirement: analytic.Requirement) -> None:
        errors = analytic.ranging_errors(requirement)
        self.requirement = requirement
        self.bank = _native.ThreatBank(
            np.vstack([errors.threats.T, errors.max_pre_m]),
            requirement.merr_m,
            requirement.signal.chip_rate_hz,
        )
        self.table: Record = json.loads(self.bank.table)

    def threat(self, cell: int, lag: int) -> dict[str, Any] | None:
        """A cell's threat, as a record names it. None if the space has no such threat."""
        table = self.table
        if (error_cm := table["errors_cm"][cell][lag]) < 0:
            return None
        return {
            "delta_chips": table["delta_chips"][lag],
            "fd_hz": table["fd_hz"][cell] or None,
            "sigma_np_s": table["sigma_np_s"][cell] or None,
            "range_error_m": error_cm / 100,
            "fits": True,
        }

    def places_in(self, table: Record) -> NDArray[np.intp]:
        """Each cell's index in a station's table, or -1 where that has nothing so near."""
        apart = np.abs(_places(self.table)[:, None] - _places(table)).max(axis=2)
        return np.where(apart.min(axis=1) < 1, apart.argmin(axis=1), -1)


@functools.lru_cache(maxsize=32)
def cells_of(requirement: analytic.Requirement) -> ThreatCells:
    return ThreatCells(requirement)


def _places(table: Record) -> NDArray[np.float64]:
    """[cell, axis], in sizes of a cell. Raises ValueError for a table that makes no sense."""
    if not 0 < (count := len(table["fd_hz"])) < _MOST_CELLS:
        raise ValueError
    fd_hz, sigma_np_s = (numbers(table[name], count) for name in ("fd_hz", "sigma_np_s"))
    axes = np.hypot(fd_hz, sigma_np_s / (2 * np.pi)), np.abs(sigma_np_s)
    return np.log1p(np.column_stack(axes)) / np.log([_FREQUENCY_RATIO, _DAMPING_RATIO])
