"""Where the satellites are in a station's sky."""

from .known import Orbits, Paths
from .sky import Sky

__all__ = ["Orbits", "Paths", "Sky"]
