"""Pre-correlation filters, as complex-baseband frequency responses about the carrier."""

from .measured import Measured
from .models import Butterworth, Filter, GroupDelay, Ideal, MixedButterworth, Resonator
from .names import parse_filter

__all__ = [
    "Butterworth",
    "Filter",
    "GroupDelay",
    "Ideal",
    "Measured",
    "MixedButterworth",
    "Resonator",
    "parse_filter",
]
