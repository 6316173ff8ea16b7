"""Pre-correlation filters, as complex-baseband frequency responses about the carrier."""

from .measured import Measured, check_skirts
from .models import (
    DIFFERENTIAL_DELAY_S,
    REFERENCE_BANDWIDTH_HZ,
    Butterworth,
    Cascade,
    Chebyshev,
    Filter,
    GroupDelay,
    Ideal,
    MixedButterworth,
    OffCentre,
    Resonator,
    default_bandwidth_hz,
)
from .names import model_of, parse_filter
from .radios import RADIOS, radio_name, radio_rate_hz, radio_receiver, typical_antenna

__all__ = [
    "DIFFERENTIAL_DELAY_S",
    "RADIOS",
    "REFERENCE_BANDWIDTH_HZ",
    "Butterworth",
    "Cascade",
    "Chebyshev",
    "Filter",
    "GroupDelay",
    "Ideal",
    "Measured",
    "MixedButterworth",
    "OffCentre",
    "Resonator",
    "check_skirts",
    "default_bandwidth_hz",
    "model_of",
    "parse_filter",
    "radio_name",
    "radio_rate_hz",
    "radio_receiver",
    "typical_antenna",
]
