"""Harmless deformations that no averaging removes, as covariances of the metrics.

Without them, enough C/N0 would make every satellite look deformed.
"""

import numpy as np
from numpy.typing import NDArray

from .station import Station

# A front end is taken to differ from its model, and one satellite from the next, by this much.
MODEL_ERROR = 0.015


def allowance(station: Station) -> NDArray[np.float64]:
    return MODEL_ERROR**2 * station.gradient @ station.gradient.T
