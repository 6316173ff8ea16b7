"""Which streams of a recording to monitor, and for which signals."""

from collections.abc import Sequence

from ..._base.errors import InputError
from ..._model.signals import SIGNALS, find_signal
from .bands import Band, choose_band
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
    for stream in streams:
        for carrier_hz, named in _candidates(stream, signals, if_hz, len(streams) == 1):
            try:
                band = choose_band(
                    stream.rate_hz,
                    is_complex=stream.format.is_complex,
                    centre_hz=stream.description.centre_hz,
                    if_hz=if_hz,
                    signals=named,
                    carrier_hz=carrier_hz,
                    band_hz=stream.description.band_hz,
                )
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


def why_left_out(stream: Stream, signals: Sequence[str] | None) -> str:
    """Of a stream that `select_bands` did not choose."""
    try:
        bands = select_bands([stream])
    except InputError as error:
        middle_hz = stream.description.band_hz or stream.description.centre_hz
        is_near = not middle_hz or any(
            abs(one.carrier_hz - middle_hz) < stream.rate_hz / 2 for one in SIGNALS.values()
        )
        return (
            str(error)
            if is_near
            else f"no supported signal is near {(middle_hz or 0) / 1e6:.7g} MHz"
        )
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
