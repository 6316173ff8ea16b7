"""The block that turns records into floats, for stock sinks."""

import difflib

from .. import _native
from .._base.checks import within
from .._base.errors import InputError
from .._base.values import Prns, listed_prns
from .._model.signals import find_signal

_LISTS = (
    "cdo cdo_falling cdo_sigma later later_falling later_sigma smoothed residual residual_sent "
    "residual_sigma profile profile_quadrature echo_bias residual_carrier"
)
_NUMBERS = (
    "fot fom protected error_bound_m cn0_dbhz doppler_hz elevation_deg azimuth_deg integration_s t"
)
FIELDS = (*_LISTS.split(), *_NUMBERS.split())


def epoch_vectors(
    field: str,
    prns: Prns,
    *,
    length: int = 1,
    signal: str = "L1CA",
    missing: float = -9.0,
    repeat: int = 1,
) -> _native.EpochVectorsBlock:
    """One field of the `epoch` records as floats, for stock plots, files and ZMQ sinks.

    The input is the detector's stream. There is an output for each PRN, and the outputs keep in
    step: each gives one item for every epoch that has any of the PRNs.

    Args:
        field: Such as "cdo", "smoothed" (the metrics), "fot" or "error_bound_m".
        prns: One for each output.
        length: The floats in an item: 8 for the default "cdo". A longer field is cut.
        signal: Such as "L1CA".
        missing: Stands for a value that is absent or unknown. NaN suits a file, but the Qt Vector
            Sink never recovers from it.
        repeat: Gives each item so many times. The Qt Vector Sink needs 2, as it draws the second
            of the items that it is handed.
    """
    if field not in FIELDS:
        hints = difflib.get_close_matches(field, FIELDS, n=1) or FIELDS
        raise InputError(f"epochs have no number called {field!r}: use {', '.join(hints)}")
    chosen, numbers = find_signal(signal), listed_prns(prns)
    within("number of PRNs", len(numbers), 1, 256, "PRNs, one for each output")
    for prn in numbers:
        chosen.group(prn)
    length = int(within("length", length, 1, 1024, "floats"))
    repeat = int(within("repeat", repeat, 1, 64, "times"))
    return _native.EpochVectorsBlock(field, numbers, length, chosen.name, missing, repeat)
