"""What GNU Radio Companion shows of a recording while a flowgraph is being drawn."""

from types import SimpleNamespace
from typing import Any

from ..._base.files import AnyPath
from .recording import Recording, open_recording


def _preview(path: AnyPath, **settings: Any) -> Recording | SimpleNamespace:
    """The recording; or, if its name is left for the run, stand-ins of the right types."""
    if path and str(path) != "-":
        recording = open_recording(path, **settings)
        _ = recording.settings  # refuses several carriers now
        return recording
    return SimpleNamespace(
        rate_hz=0.0,
        if_hz=0.0,
        signals=("L1CA",),
        item_type="cf32",
        conjugate=False,
        bandwidth_hz=None,
        start_utc=None,
    )
