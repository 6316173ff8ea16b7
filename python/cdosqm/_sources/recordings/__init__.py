"""Recordings: what they hold, and their samples. Only `source` needs GNU Radio."""

from .bands import Band, choose_band
from .description import Description
from .formats import SampleFormat, parse_format
from .reading import first_samples
from .recording import Recording, open_recording
from .selection import select_bands
from .stream import Stream, open_streams

__all__ = [
    "Band",
    "Description",
    "Recording",
    "SampleFormat",
    "Stream",
    "choose_band",
    "first_samples",
    "open_recording",
    "open_streams",
    "parse_format",
    "select_bands",
]
