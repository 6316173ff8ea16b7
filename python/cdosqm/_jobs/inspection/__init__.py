"""What a recording is and what is in it, from its samples alone."""

from .diagnosis import diagnose
from .flags import Flags
from .opening import open_or_inspect, warn_of_assumptions

__all__ = ["Flags", "diagnose", "open_or_inspect", "warn_of_assumptions"]
