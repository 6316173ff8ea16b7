"""What a recording is and what is in it, from its samples alone."""

from collections.abc import Sequence
from pathlib import Path

from .diagnosis import diagnose
from .flags import Flags, Found

__all__ = ["Flags", "Found", "diagnose", "find_settings"]


def find_settings(path: Path | Sequence[Path], flags: Flags) -> Found | None:
    """What flags and metadata leave open, if the tracker has held satellites with it."""
    from .settings import open_settings

    return open_settings(path, flags)
