"""A radio, and what the monitor must know of its samples."""

import functools

from gnuradio import gr

from .. import _native
from .._base.errors import InputError
from .._base.values import optional_hz
from .._jobs.feeds import Feed
from .._monitor.tracking import find_signals
from .._sources.radios import RadioSettings, default_rate_hz, open_radio
from .._sources.recordings import choose_band

_BUFFER_S = 0.5  # the longest stall downstream that loses no samples; more takes more memory


def open_radio_feed(
    source: str,
    settings: RadioSettings,
    *,
    rate: str | None,
    if_: str | None,
    centre: str | None,
    bandwidth: str | None,
    signal: str | None,
    reopen: bool,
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
    bandwidth_hz = optional_hz(bandwidth, "--bandwidth")
    # The driver's own errors and warnings must be seen.
    _native.log_to_stderr()
    gr.logging().set_default_level(gr.log_levels.warn)
    open_it = functools.partial(open_radio, source, rate_hz, centre_hz, bandwidth_hz, settings)
    radio = open_it()
    band = choose_band(radio.rate_hz, is_complex=True, centre_hz=radio.centre_hz, signals=names)
    filter_text = f"filter {radio.bandwidth_hz / 1e6:g} MHz, " if radio.bandwidth_hz else ""
    summary = (
        f"{source} at {radio.rate_hz / 1e6:.7g} MS/s and {radio.centre_hz / 1e6:.7g} MHz, gain "
        f"{radio.gain_db:g} dB, {filter_text}bias tee {'on' if settings.bias_tee else 'off'}; "
        f"{', '.join(band.signals)}. Ctrl-C ends the run"
    )
    monitor = {
        "rate_hz": radio.rate_hz,
        "signals": band.signals,
        "if_hz": band.if_hz,
        "item_type": radio.item_type,
        "live": True,
        "start_utc": "now",
        "bandwidth_hz": bandwidth_hz and min(bandwidth_hz, radio.bandwidth_hz or bandwidth_hz),
    }
    block = _native.RadioBlock(radio.source.output_signature().sizeof_stream_item(0))
    block.set_min_output_buffer(0, round(_BUFFER_S * radio.rate_hz))
    # From here only the block holds the driver, so that it can free the device.
    block.attach(radio.source.to_basic_block())
    tuning = radio.rate_hz, radio.centre_hz, radio.bandwidth_hz

    def open_again() -> None:
        again = open_it()
        if (again.rate_hz, again.centre_hz, again.bandwidth_hz) != tuning:
            raise RuntimeError("the radio came back with another rate or tuning: start again")
        block.attach(again.source.to_basic_block())

    return Feed(
        block, None, monitor, [summary, *radio.notes], reopen=open_again if reopen else None
    )
