"""GNSS signals, each described once as data."""

from .catalogue import SIGNALS, find_signal, parse_signals
from .codes import code_bits, code_levels
from .description import Component, PrnGroup, Signal

__all__ = [
    "SIGNALS",
    "Component",
    "PrnGroup",
    "Signal",
    "code_bits",
    "code_levels",
    "find_signal",
    "parse_signals",
]
