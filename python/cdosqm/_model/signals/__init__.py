"""GNSS signals, each described once as data."""

from .catalogue import SIGNALS, find_signal, parse_signals
from .codes import code_bits, code_levels
from .description import REPORTED_BINS, Component, PrnGroup, Signal

__all__ = [
    "REPORTED_BINS",
    "SIGNALS",
    "Component",
    "PrnGroup",
    "Signal",
    "code_bits",
    "code_levels",
    "find_signal",
    "parse_signals",
]
