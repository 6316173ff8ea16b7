"""Which streams of a recording to monitor, and for which signals."""

from collections.abc import Sequence

from ..._base.errors import InputError
from ..._model.signals import SIGNALS, find_signal
from .bands import Band, choose_band, unsupported_band
from .stream import Stream


def select_bands(
    streams: Sequence[Stream],
    *,
    if_hz: float | None = None,
    signals: Sequence[str] | None = None,
    channel: int | None = None,
) -> list[tuple[Stream, Band]]:
    """For each carrier, the first stream that holds the most wanted signals on it."""
    if channel is not None:
        if not 0 <= channel < len(streams):
            raise InputError(f"there is no channel {channel}: give 0 to {len(streams) - 1}")
        streams = [streams[channel]]
    chosen: dict[float, tuple[Stream, Band]] = {}
    refusals = []
    for stream in sorted(streams, key=lambda one: one.description.centre_hz is None):
        if _is_unplaced(stream, [one for one, _ in chosen.values()]):
            break
        for carrier_hz, named in _candidates(stream, signals, if_hz, len(streams) == 1):
            try:
                band = _band(stream, carrier_hz, named, if_hz)
            except InputError as error:
                refusals.append((carrier_hz is None, str(error)))
                continue
            key = find_signal(band.signals[0]).carrier_hz
            if key not in chosen or len(band.signals) > len(chosen[key][1].signals):
                chosen[key] = stream, band
    held = {name for _, band in chosen.values() for name in band.signals}
    missing = [name for name in signals or () if name not in held]
    if refusals and (not chosen or (missing and len(streams) == 1)):
        raise InputError(min(refusals)[1])
    if missing or not chosen:
        raise InputError(
            f"no stream of {streams[0].description.data_path} holds "
            f"{', '.join(missing) or 'a supported signal'}: `cdosqm inspect` lists the streams"
        )
    if len(chosen) > 1 and if_hz is not None:
        raise InputError("one --if cannot serve several carriers: choose one with --signal")
    if len(chosen) > 1 and any(s.description.centre_hz is None for s, _ in chosen.values()):
        raise InputError("the signals are on different carriers: give --signal those of one")
    return list(chosen.values())


def _band(
    stream: Stream, carrier_hz: float | None, named: list[str] | None, if_hz: float | None
) -> Band:
    return choose_band(
        stream.rate_hz,
        is_complex=stream.format.is_complex,
        centre_hz=stream.description.centre_hz,
        if_hz=if_hz,
        signals=named,
        carrier_hz=carrier_hz,
        band_hz=stream.description.band_hz,
    )


def _is_unplaced(stream: Stream, chosen: Sequence[Stream]) -> bool:
    """A stream of unknown frequency is not taken to be L1 beside streams of known frequency."""
    return stream.description.centre_hz is None and any(s.description.centre_hz for s in chosen)


def refused_carriers(stream: Stream) -> list[str]:
    """The reason for each carrier that is in the stream's band but cannot be monitored."""
    reasons = []
    for carrier_hz, _ in _candidates(stream, None, None, True):
        try:
            _band(stream, carrier_hz, None, None)
        except InputError as error:
            reasons.append(str(error))
    return reasons


def why_left_out(stream: Stream, signals: Sequence[str] | None, chosen: Sequence[Stream]) -> str:
    """Why `select_bands` did not choose a stream."""
    if _is_unplaced(stream, chosen):
        return "nothing gives its frequency; --channel picks it"
    try:
        bands = select_bands([stream])
    except InputError as error:
        middle_hz = stream.description.band_hz or stream.description.centre_hz
        is_near = not middle_hz or any(
            abs(one.carrier_hz - middle_hz) < stream.rate_hz / 2 for one in SIGNALS.values()
        )
        if is_near or not middle_hz:
            return str(error)
        name = unsupported_band(middle_hz, stream.rate_hz)
        return f"no supported signal is near {middle_hz / 1e6:.7g} MHz" + f" ({name})" * bool(name)
    held = {name for _, band in bands for name in band.signals}
    if signals and held.isdisjoint(signals):
        return "it holds none of the chosen signals"
    return "another holds the same carrier; --channel picks this one"


def _candidates(
    stream: Stream, signals: Sequence[str] | None, if_hz: float | None, alone: bool
) -> list[tuple[float | None, list[str] | None]]:
    """Carriers that are in the stream's band, or None, with the signals named on each."""
    middle_hz = stream.description.band_hz or stream.description.centre_hz
    carriers: dict[float, list[str]] = {}
    for signal in map(find_signal, signals or SIGNALS):
        carriers.setdefault(signal.carrier_hz, []).append(signal.name)
    near = [hz for hz in carriers if middle_hz and abs(hz - middle_hz) < stream.rate_hz / 2]
    # Out of band, a signal is refused with the reason, unless --if overrides the frequency.
    may_insist = alone or middle_hz is None or if_hz is None
    if not signals:
        near = near if if_hz is None else near[:1]  # an IF is one carrier's, and so L1's or L5's
        return [(hz, None) for hz in near] or [(None, None)] * may_insist
    return [
        (hz if hz in near else None, named)
        for hz, named in carriers.items()
        if hz in near or may_insist
    ]
