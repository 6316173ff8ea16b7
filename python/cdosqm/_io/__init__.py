"""Recordings: what they hold, and their samples. Only `source` needs GNU Radio."""

from .bands import Band, choose_band
from .formats import SampleFormat, parse_format
from .recording import Description, Recording, open_recording

__all__ = [
    "Band",
    "Description",
    "Recording",
    "SampleFormat",
    "choose_band",
    "open_recording",
    "parse_format",
]
