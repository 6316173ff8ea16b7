"""What a recording is and what is in it, from its samples alone."""

from .diagnosis import diagnose

__all__ = ["diagnose"]
