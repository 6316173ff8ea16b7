"""A satellite's measured edges and their nominal values, from its `epoch` records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.record_types import Epoch, Setup
from ..._base.records import numbers
from ..._base.times import ROUNDING_S

AVERAGED_S = 4.0  # as the detector's fast test
BAND_SIGMAS = 3  # noise alone seldom leaves the band
_LARGEST_CDO = 1e6  # a larger one is damage, and cannot be drawn


@dataclass(frozen=True)
class Edge:
    """Rows are the rising and the negated falling edge. NaN stands for unknown."""

    centres_chips: NDArray[np.float64] | None
    measured: NDArray[np.float64]
    nominal: NDArray[np.float64]
    sigma: NDArray[np.float64]


def are_averaged_together(earlier: Epoch, later: Epoch) -> bool:
    return 0 <= later.t - earlier.t < AVERAGED_S - ROUNDING_S


def mean_edge(epochs: Sequence[Epoch], setup: Setup | None, sent: bool = False) -> Edge | None:
    """None if the records make no sense. `sent` sorts the edges as they were transmitted."""
    try:
        measured = np.array(
            [[e.cdo + e.later, e.cdo_falling + e.later_falling] for e in epochs], float
        )
        count = measured.shape[2]
        residuals, shown, sigmas = np.full((3, len(epochs), 2 * count), np.nan)
        slots = _slots(setup, count)
        for k, epoch in enumerate(epochs):
            if slots and epoch.residual:
                for into, values in (
                    (residuals, epoch.residual),
                    (shown, epoch.residual_sent if sent else epoch.residual),
                    (sigmas, epoch.residual_sigma),
                ):
                    into[k, slots] = numbers(values, len(slots))
        bounds = numbers(setup.bin_edges_chips, count + 1) if setup else None
    except (ValueError, IndexError):
        return None
    if not count or np.any(np.abs(measured) > _LARGEST_CDO):
        return None
    nominal = measured - residuals.reshape(measured.shape)
    measured = np.where(np.isnan(nominal), measured, nominal + shown.reshape(measured.shape))
    known = np.isfinite(sigmas).sum(axis=0)
    return Edge(
        None if bounds is None else (bounds[1:] + bounds[:-1]) / 2,
        _mean(measured),
        _mean(nominal),
        np.sqrt(_mean(sigmas**2) / np.maximum(known, 1)).reshape(2, count),
    )


def _slots(setup: Setup | None, count: int) -> list[int]:
    """The bin of each residual. The user's own metrics belong to no one bin."""
    if not setup:
        return []
    reported = min(setup.reported_bins, count)
    sets = {"shape": range(2 * count), "paper8": range(reported), "paper5": range(3, 8)}
    return list(sets.get(setup.metrics.strip().lower(), ()))


def _mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)
