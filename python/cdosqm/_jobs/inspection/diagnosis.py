"""A quick guess at why no satellite was found."""

from typing import Any

from numpy.typing import NDArray

from ..._sources.recordings import Stream
from .levels import as_signal, measure_levels
from .number_type import guess_number_type
from .spectrum import measure_spectrum

_FEWEST_SAMPLES = 1024
_CLIPPED_SHARE = 0.1
_FEW_S = 0.03  # too short for the longer codes to be confirmed


def diagnose(
    name: str, stream: Stream, samples: NDArray[Any], if_hz: float, conjugate: bool = False
) -> str:
    """One line, from the first `samples` of a recording that the shell knows as `name`."""
    cause = likely_fault(stream, samples, if_hz, conjugate)
    return f"{cause[0].upper()}{cause[1:]}; run cdosqm inspect {name}"


def likely_fault(stream: Stream, samples: NDArray[Any], if_hz: float, conjugate: bool) -> str:
    if len(samples) < _FEWEST_SAMPLES:
        return "next to no samples were read"
    if not samples.any():
        return "the first samples are all zero, so the recorder may have had no input"
    levels = measure_levels(samples)
    if not levels.sigma and not levels.not_finite:
        return "the first samples are constant, so the recorder may have had no input"
    if other := _other_format(stream):
        return f"the bytes look like {other}, not {stream.format.name}"
    if levels.not_finite > 0.01:
        return f"{levels.not_finite:.0%} of the samples are NaN or infinite, so check the format"
    if (levels.clipped or 0) > _CLIPPED_SHARE:
        return f"{levels.clipped:.0%} of the values are clipped, so the gain may be too high"
    spectrum = measure_spectrum(as_signal(samples, conjugate))
    place = (if_hz / stream.rate_hz + 0.5) % 1 - 0.5
    place = place if stream.format.is_complex else abs(place)
    if abs(place - spectrum.middle) > (spectrum.high - spectrum.low) / 4:
        return (
            f"the band is centred on {spectrum.middle * stream.rate_hz / 1e6:.3g} MHz, "
            f"not on the IF of {if_hz / 1e6:.7g} MHz"
        )
    if (stream.duration_s or 1) < _FEW_S:
        return "the recording may be too short"
    return "the levels look sound, so check the rate, the IF, --conjugate and the antenna's power"


def _other_format(stream: Stream) -> str | None:
    stated = stream.description
    if stated.packing or stream.is_pipe:
        return None
    try:
        with stated.storage.open() as file:
            run = stream.runs[0]
            file.seek(run.start_byte + run.first * stream.group_bytes)
            number = guess_number_type(file.read(1 << 18))
    except OSError:
        return None
    name = stream.format.name
    return name[0] + number if number and number != name[1:] else None
