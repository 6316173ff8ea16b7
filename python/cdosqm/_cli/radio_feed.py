"""Shares the bands among the radios, and says what the monitor must know of their samples."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

from .._base.errors import InputError
from .._base.values import optional_hz, parse_numbers
from .._jobs.feeds import Feed
from .._model.signals import find_signal
from .._sources.radios import Channel, Radio, Request, default_rate_hz, is_radio
from .._sources.recordings import choose_band

_USUAL_CARRIERS = ("L1CA", "L5Q")  # by a signal of each, for the first radio and the second
_Band = tuple[list[str] | None, Channel]  # the signals, or None for all that are in it


def are_radios(
    sources: Sequence[str], radio_flags: dict[str, Any], **for_recordings: object
) -> bool:
    """Whether the sources are radios. Refuses the flags that are for the other kind of source."""
    if not (is_live := any(map(is_radio, sources))) and any(radio_flags.values()):
        raise InputError(f"{sources[0]} is not a radio: leave out the radio's flags, or name one")
    if is_live and any(for_recordings.values()):
        *others, last = (f"--{name}" for name in for_recordings)
        raise InputError(f"{', '.join(others)} and {last} are for recordings: leave them out")
    return is_live


def open_radio_feeds(
    sources: Sequence[str],
    stack: ExitStack,
    *,
    signal: str | None,
    rate: str | None,
    if_: str | None,
    centre: str | None,
    bandwidth: str | None,
    gain: str | None,
    antenna: str | None,
    clock_source: str | None,
    wire_format: str | None,
    bias_tee: bool,
    reopen: bool = False,
) -> list[Feed]:
    """One for each carrier: on the channels of one radio, or each on its own. `stack` closes them.

    A band is tuned to its centre, or to its carrier minus the IF.
    """
    carriers = _carriers(sources, signal)
    if if_ is not None and centre is not None:
        raise InputError("--if and --centre say the same thing: give one")

    def each(text: str | None, flag: str, unit: str = "band") -> Sequence[str | None]:
        count = len(carriers if unit == "band" else sources)
        words = [None] if text is None else [word.strip() or None for word in text.split(",")]
        if len(words) not in (1, count):
            raise InputError(f"{flag} has {len(words)} values: give one, or one for each {unit}")
        return words * (count // len(words))

    def hertz(text: str | None, flag: str, unit: str = "band") -> list[float | None]:
        return [optional_hz(word, flag) for word in each(text, flag, unit)]

    bands: list[_Band] = []
    for index, (carrier_hz, names) in enumerate(carriers.items()):
        gain_text = each(gain, "--gain")[index]
        channel = Channel(
            hertz(centre, "--centre")[index] or carrier_hz - (hertz(if_, "--if")[index] or 0),
            parse_numbers(gain_text, "--gain")[0] if gain_text else None,
            hertz(bandwidth, "--bandwidth")[index],
            each(antenna, "--antenna")[index],
        )
        bands.append((names, channel))
    shares = [bands] if len(sources) == 1 else [[band] for band in bands]
    has_hackrf = any(source.startswith("hackrf") for source in sources)
    requests = [
        Request(
            source,
            hertz(rate, "--rate", "radio")[index] or default_rate_hz(source),
            [channel for _, channel in shares[index]],
            each(clock_source, "--clock-source", "radio")[index],
            each(wire_format, "--wire-format", "radio")[index],
            bias_tee and (source.startswith("hackrf") or not has_hackrf),
        )
        for index, source in enumerate(sources)
    ]
    taken: list[str] = []
    for request, share in zip(requests, shares, strict=True):
        request.check()
        for names, channel in share:
            taken += choose_band(
                request.rate_hz, is_complex=True, centre_hz=channel.centre_hz, signals=names
            ).signals
    if len(set(taken)) < len(taken):
        raise InputError("both radios would be on one carrier: give each a --centre of its own")
    feeds = []
    for request, share in zip(requests, shares, strict=True):
        radio = stack.enter_context(closing(Radio(request)))
        feeds += [_feed(radio, index, names, reopen) for index, (names, _) in enumerate(share)]
    return feeds


def _carriers(sources: Sequence[str], signal: str | None) -> dict[float, list[str] | None]:
    """The named signals by carrier frequency, in the order in which they were named."""
    if not all(map(is_radio, sources)):
        raise InputError("a radio cannot be one of several parts: name only radios")
    if len(set(sources)) < len(sources):
        raise InputError("a radio is named twice: name it once, or tell two apart by serial=")
    words = _USUAL_CARRIERS[: len(sources)] if signal is None else signal.split(",")
    named = list(dict.fromkeys(map(find_signal, words)))
    carriers = {
        carrier_hz: [one.name for one in named if one.carrier_hz == carrier_hz] if signal else None
        for carrier_hz in (one.carrier_hz for one in named)
    }
    if len(sources) not in (1, len(carriers)):
        raise InputError(
            f"{len(sources)} radios need signals on as many carriers, and these are on "
            f"{len(carriers)}: write them like --signal L1CA,L5Q"
        )
    return carriers


def _feed(radio: Radio, index: int, names: list[str] | None, reopen: bool) -> Feed:
    request, rate_hz, took = radio.request, radio.tuning.rate_hz, radio.tuning.channels[index]
    band = choose_band(rate_hz, is_complex=True, centre_hz=took.centre_hz, signals=names)
    filter_text = f"filter {took.bandwidth_hz / 1e6:g} MHz, " if took.bandwidth_hz else ""
    summary = (
        f"{request.source} at {rate_hz / 1e6:.7g} MS/s and {took.centre_hz / 1e6:.7g} MHz, gain "
        f"{took.gain_db:g} dB, {filter_text}bias tee {'on' if request.bias_tee else 'off'}; "
        f"{', '.join(band.signals)}. Ctrl-C ends the run"
    )
    asked_hz = request.channels[index].bandwidth_hz
    monitor = {
        "rate_hz": rate_hz,
        "signals": band.signals,
        "if_hz": band.if_hz,
        "item_type": request.item_type,
        "live": True,
        "start_utc": "now",
        "bandwidth_hz": asked_hz and min(asked_hz, took.bandwidth_hz or asked_hz),
    }
    notes = [summary, *radio.notes]
    return Feed(radio.blocks[index], None, monitor, notes, radio=radio, reopen=reopen)
