"""Where the satellites are in a station's sky."""

from .sky import Sky

__all__ = ["Sky"]
