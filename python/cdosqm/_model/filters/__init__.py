"""Pre-correlation filters, as complex-baseband frequency responses about the carrier."""

from .measured import Measured
from .models import Butterworth, Cascade, Filter, GroupDelay, Ideal, MixedButterworth, Resonator
from .names import model_of, parse_filter

__all__ = [
    "Butterworth",
    "Cascade",
    "Filter",
    "GroupDelay",
    "Ideal",
    "Measured",
    "MixedButterworth",
    "Resonator",
    "model_of",
    "parse_filter",
]
