"""The station's response, as a `setup` record gives it."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from ..._base.record_types import Setup
from ..._base.records import numbers

_FEWEST_POINTS, _MOST_POINTS = 2, 2000  # more would swell a report


@dataclass(frozen=True)
class Response:
    """Relative to the carrier. NaN stands for unknown."""

    frequency_hz: NDArray[np.float64]
    gain: NDArray[np.float64]
    phase_deg: NDArray[np.float64]
    sigma: NDArray[np.float64]  # of the complex gain


def response_of(setup: Setup) -> Response | None:
    """None if the record has no response, or one that makes no sense."""
    if not setup.response:
        return None
    count = len(setup.response.frequency_hz)
    try:
        response = Response(*(numbers(column, count) for column in astuple(setup.response)))
    except ValueError:
        return None
    is_sound = _FEWEST_POINTS <= count <= _MOST_POINTS and all(np.diff(response.frequency_hz) > 0)
    return response if is_sound else None
