"""Why no satellite was found. Other settings are offered only once they have been tried."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._model.signals import find_signal
from ..._sources.recordings import Stream, select_bands
from ..._sources.recordings.description import Description, Overrides
from ..._sources.recordings.stream import check
from .flags import Flags
from .levels import as_signal, measure_levels
from .number_type import guess_number_type
from .spectrum import measure_spectrum
from .trial import try_settings

_FEWEST_SAMPLES = 1024
_CLIPPED_SHARE = 0.1
_FEW_S = 0.03  # too short for the longer codes to be confirmed
_TRIED_S = 0.05
_READ_BYTES = 1 << 18
_FEWEST_LINE_FEEDS = 8
_UHD_TYPES = {"short": "sc16", "float": "fc32", "double": "fc64"}  # of its examples' --type


def diagnose(name: str, stream: Stream, samples: NDArray[Any], flags: Flags) -> str:
    """One line, from the first `samples` of a recording that the shell knows as `name`."""
    cause = likely_fault(stream, samples, flags)
    return f"{cause[0].upper()}{cause[1:]}; run cdosqm inspect {name}"


def likely_fault(stream: Stream, samples: NDArray[Any], flags: Flags) -> str:
    """`flags` have the IF, the sign of Q and the signals that were tried."""
    if len(samples) < _FEWEST_SAMPLES:
        return "next to no samples were read"
    if not samples.any():
        return "the first samples are all zero, so the recorder may have had no input"
    levels = measure_levels(samples)
    if not levels.sigma and not levels.not_finite:
        return "the first samples are constant, so the recorder may have had no input"
    if cause := text_mode_damage(stream.description) or better_format(stream, flags):
        return cause
    if levels.not_finite > 0.01:
        return f"{levels.not_finite:.0%} of the samples are NaN or infinite, so check the format"
    if (levels.clipped or 0) > _CLIPPED_SHARE:
        return f"{levels.clipped:.0%} of the values are clipped, so the gain may be too high"
    spectrum, if_hz = measure_spectrum(as_signal(samples, flags.conjugate)), flags.if_hz or 0.0
    place = (if_hz / stream.rate_hz + 0.5) % 1 - 0.5
    place = place if stream.format.is_complex else abs(place)
    if abs(place - spectrum.middle) > (spectrum.high - spectrum.low) / 4:
        return (
            f"the band is centred on {spectrum.middle * stream.rate_hz / 1e6:.3g} MHz, "
            f"not on the IF of {if_hz / 1e6:.7g} MHz"
        )
    if (stream.duration_s or 1) < _FEW_S:
        return "the recording may be too short"
    return (
        "the levels look sound, so check the format, the rate, the IF, --conjugate, "
        "the antenna's power, and that the clock is within 100 ppm"
    )


def text_mode_damage(stated: Description) -> str | None:
    """In noise, one 0A in 256 or so follows a 0D."""
    content = _first_bytes(stated, stated.segments[0].start_byte)
    feeds = content.count(b"\n", 1)
    if feeds < _FEWEST_LINE_FEEDS or content.count(b"\r\n") < feeds or content.isascii():
        return None
    return (
        "a byte 0D stands before each 0A, as when Windows writes or copies a file in text mode, "
        "and that shifts the samples: mend a copy with perl -pe 's/\\r\\n/\\n/' <FILE >COPY"
    )


def better_format(stream: Stream, flags: Flags) -> str | None:
    """Advice to give another format, if the tracker holds satellites in that one."""
    stated, name = stream.description, stream.format.name
    if stated.packing or stream.is_pipe:
        return None
    run = stream.runs[0]
    content = _first_bytes(stated, run.start_byte + run.first * stream.group_bytes)
    number = guess_number_type(content) or name[1:]
    # Some programs name only the type of I and of Q.
    for other in dict.fromkeys([name[0] + number, "c" + name[1:]]):
        if other != name and (held := _held(stream, other, flags)):
            word = (flags.format or "").lower()
            if other == "c" + name[1:] and word in _UHD_TYPES:
                other = f"{_UHD_TYPES[word]}, which is what UHD means by {word}"
            return f"give --format {other}: so read, and not as {name}, the tracker held {held}"
    return None


def _held(stream: Stream, format: str, flags: Flags) -> str:
    try:
        other = check(stream.description, Overrides(format, stream.rate_hz))
        other = other.excerpt(stream.runs[0].first / stream.rate_hz)
        (_, band), *_ = select_bands([other], if_hz=flags.if_hz, signals=flags.signals)
        name = min(band.signals, key=lambda name: find_signal(name).period_s)
        conjugate = flags.conjugate or stream.description.conjugate
        trial = try_settings(other, replace(band, signals=(name,)), conjugate, None, _TRIED_S)
    except InputError:
        return ""
    prns = ", ".join(str(satellite["prn"]) for satellite in trial.held)
    return prns and f"{name} {prns}"


def _first_bytes(stated: Description, start_byte: int) -> bytes:
    if stated.kind == "pipe":
        return b""
    try:
        with stated.storage.open() as file:
            file.seek(start_byte)
            return bytes(file.read(_READ_BYTES))
    except OSError:
        return b""
