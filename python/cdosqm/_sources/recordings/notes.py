"""What the user is told of how a recording is read."""

from collections.abc import Sequence

from .bands import Band, unsupported_band
from .description import Overrides
from .file_names import LOCAL_TIME
from .selection import refused_carriers, why_left_out
from .stream import Stream


def carrier_notes(
    stream: Stream, band: Band, given: Overrides, *, has_if: bool, has_start: bool
) -> list[str]:
    stated = stream.description
    length = "a stream" if stream.duration_s is None else f"{stream.duration_s:.4g} s"
    notes = [
        f"{length} of {stream.format_name} at {stream.rate_hz / 1e6:.7g} MS/s; "
        f"{', '.join(band.signals)} at an IF of {band.if_hz / 1e6:.7g} MHz",
        _origins(stream, given, has_if, has_start),
        *(note for note in stated.notes if not (has_start and note == LOCAL_TIME)),
    ]
    if band.assumed:
        notes.append("nothing gives the frequency, so this is taken as L1; --signal says otherwise")
    if band.is_cut:
        notes.append(f"the edge of the band cuts one side of {band.signals[0]}'s main lobe")
    return notes


def _origins(stream: Stream, given: Overrides, has_if: bool, has_start: bool) -> str:
    """What was taken from where."""
    stated = stream.description
    facts = {
        "format": "the format",
        "rate_hz": "the rate",
        "centre_hz": stated.centre_hz
        and not has_if
        and f"the centre ({stated.centre_hz / 1e6:.7g} MHz)",
        "conjugate": stated.conjugate and "the sign of Q (I - jQ)",
        "bandwidth_hz": stated.bandwidth_hz and "the bandwidth",
        "start_utc": stated.start_utc and not has_start and f"the time ({stated.start_utc})",
    }
    metadata = stated.metadata_path.name if stated.metadata_path else f"its {stated.kind} header"
    by_origin: dict[str, list[str]] = {}
    for name, words in facts.items():
        if getattr(given, name, None) is not None or stated.kind in ("bare", "pipe"):
            origin = "the flags"
        else:
            origin = metadata
        if name in stated.from_name and getattr(given, name, None) is None:
            origin = "its name"
        if isinstance(words, str):
            by_origin.setdefault(origin, []).append(words)
    if has_if:
        by_origin.setdefault("the flags", []).append("the IF")
    if has_start:
        by_origin.setdefault("the flags", []).append("the time")
    return "; ".join(f"from {origin}: {', '.join(words)}" for origin, words in by_origin.items())


def channel_name(streams: Sequence[Stream], stream: Stream) -> str:
    index = next(k for k, other in enumerate(streams) if other is stream)
    return f"channel {index} of 0 to {len(streams) - 1}"


def unwatched_notes(stream: Stream, bands: Sequence[Band]) -> list[str]:
    """What else a monitored stream holds."""
    notes = [f"a carrier in the band is left out: {why}" for why in refused_carriers(stream)]
    middle_hz = stream.description.band_hz or stream.description.centre_hz
    if middle_hz and (name := unsupported_band(middle_hz, stream.rate_hz)):
        signals = ", ".join(signal for band in bands for signal in band.signals)
        notes.append(f"it is tuned to {name}, which is not supported; only {signals} is sought")
    return notes


def left_out_notes(
    streams: Sequence[Stream], chosen: Sequence[Stream], signals: Sequence[str] | None
) -> list[str]:
    return [
        f"{channel_name(streams, one)}{f' ({name})' if (name := one.description.name) else ''} "
        f"is left out: {why_left_out(one, signals, chosen)}"
        for one in streams
        if not any(one is other for other in chosen)
    ]
