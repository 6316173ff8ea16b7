"""A radio, and what the monitor must know of its samples."""

from datetime import UTC, datetime

from .._base.errors import InputError
from .._base.values import optional_hz
from .._jobs.feeds import Feed
from .._monitor.tracking import find_signals
from .._sources.radios import RadioSettings, default_rate_hz, open_radio
from .._sources.recordings import choose_band


def open_radio_feed(
    source: str,
    settings: RadioSettings,
    *,
    rate: str | None,
    if_: str | None,
    centre: str | None,
    bandwidth: str | None,
    signal: str | None,
) -> Feed:
    """It is tuned to the centre; or to the carrier of the signals, by default L1, minus the IF."""
    named = find_signals("L1CA" if signal is None else signal)
    names = None if signal is None else [one.name for one in named]
    rate_hz = optional_hz(rate, "--rate") or default_rate_hz(source)
    if if_ is not None and centre is not None:
        raise InputError("--if and --centre say the same thing: give one")
    centre_hz = optional_hz(centre, "--centre") or named[0].carrier_hz - (
        optional_hz(if_, "--if") or 0
    )
    choose_band(rate_hz, is_complex=True, centre_hz=centre_hz, signals=names)
    radio = open_radio(source, rate_hz, centre_hz, optional_hz(bandwidth, "--bandwidth"), settings)
    band = choose_band(radio.rate_hz, is_complex=True, centre_hz=radio.centre_hz, signals=names)
    summary = (
        f"{source} at {radio.rate_hz / 1e6:.7g} MS/s and {radio.centre_hz / 1e6:.7g} MHz, gain "
        f"{radio.gain_db:g} dB, bias tee {'on' if settings.bias_tee else 'off'}; "
        f"{', '.join(band.signals)}. Ctrl-C ends the run"
    )
    monitor = {
        "rate_hz": radio.rate_hz,
        "signals": band.signals,
        "if_hz": band.if_hz,
        "item_type": radio.item_type,
        "live": True,
        "start_utc": datetime.now(UTC),
    }
    return Feed(radio.source, None, monitor, [summary, *radio.notes])
