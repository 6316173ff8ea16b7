"""Whether a spectrum is mirrored, as it is when Q has the wrong sign.

Satellites are acquired either way. But one whose carrier is high is approaching, so its code
comes earlier each period. In a mirrored spectrum it comes later.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._model.signals import Signal
from .search import PERIOD_S, Hit, Search

_PERIODS = 20
_MOST_HITS = 8
_LEAST_ERROR_CHIPS = 0.025
_SURE = 9.0  # the least gain in chi-square over the other sign


def is_mirrored(
    samples: NDArray[Any], rate_hz: float, signal: Signal, hits: list[Hit]
) -> bool | None:
    """None if the samples are too short, or the satellites too few, to tell."""
    later = int(len(samples) / rate_hz / PERIOD_S) - _PERIODS
    if later < _PERIODS:
        return None
    first, last = (Search(samples, rate_hz, signal, _PERIODS, start) for start in (0, later))
    pairs = []
    for hit in hits[:_MOST_HITS]:
        before, after = first.delay_chips(hit), last.delay_chips(hit)
        if before is not None and after is not None:
            pairs.append((hit.frequency_hz, after - before))
    if len(pairs) < 2:
        return None
    # Differences between satellites are free of the IF, the clock's error and lost samples.
    frequencies_hz, drifts = (np.array(pairs) - pairs[0]).T
    drifts = (drifts + signal.chips / 2) % signal.chips - signal.chips / 2
    expected = -frequencies_hz / signal.carrier_hz * signal.chip_rate_hz * later * PERIOD_S
    upright, mirrored = (len(pairs) * np.var(drifts - sign * expected) for sign in (1, -1))
    variance = max(min(upright, mirrored) / (len(pairs) - 1), _LEAST_ERROR_CHIPS**2)
    return bool(mirrored < upright) if abs(upright - mirrored) > _SURE * variance else None
