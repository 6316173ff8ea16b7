"""The station's response, as a `setup` record gives it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.records import Record, numbers

_FEWEST_POINTS, _MOST_POINTS = 2, 2000  # more would swell a report


@dataclass(frozen=True)
class Response:
    """Relative to the carrier. NaN stands for unknown."""

    frequency_hz: NDArray[np.float64]
    gain: NDArray[np.float64]
    phase_deg: NDArray[np.float64]
    sigma: NDArray[np.float64]  # of the complex gain


def response_of(setup: Record) -> Response | None:
    """None if it has none, or one that makes no sense."""
    try:
        columns = setup["response"]
        count = len(columns["frequency_hz"])
        names = "frequency_hz", "gain", "phase_deg", "sigma"
        response = Response(*(numbers(columns[name], count) for name in names))
    except (KeyError, TypeError, ValueError):
        return None
    is_sound = _FEWEST_POINTS <= count <= _MOST_POINTS and all(np.diff(response.frequency_hz) > 0)
    return response if is_sound else None
