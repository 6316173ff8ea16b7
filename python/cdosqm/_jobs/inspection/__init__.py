"""What a recording is and what is in it, from its samples alone."""

from .flags import Flags
from .opening import open_or_inspect, warn_of_assumptions

__all__ = ["Flags", "open_or_inspect", "warn_of_assumptions"]
