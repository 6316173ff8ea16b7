"""What the orbit files have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

DAY_S = 86400.0
Satellite = tuple[str, int]  # the system, and the PRN of its code


@dataclass(frozen=True)
class Orbit:
    """Times are Unix seconds. Within `valid_s` of the epoch it is good to about a degree."""

    epoch_s: float
    valid_s: float
    position_m: Callable[[float], NDArray[np.float64]]  # fixed to the Earth


def about_z(vector: NDArray[np.float64], angle_rad: float) -> NDArray[np.float64]:
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ vector


def about_x(vector: NDArray[np.float64], angle_rad: float) -> NDArray[np.float64]:
    return np.roll(about_z(np.roll(vector, -1), angle_rad), 1)
