"""`cdosqm monitor`."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .._base.checks import within
from .._base.errors import InputError
from . import options
from .options import flag

_RADIO_ADVICE = "Check that the antenna is powered and sees the sky, and try more --gain."


def monitor(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A recording, - for standard input, uhd:ARGS, hackrf:ARGS or soapy:ARGS.",
        ),
    ],
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    conjugate: options.Conjugate = False,
    skip: Annotated[float, flag("--skip", "S", "Start this far into the recording.")] = 0.0,
    duration: Annotated[
        float | None, flag("--duration", "S", "Stop after this much signal.")
    ] = None,
    channel: Annotated[
        int | None, flag("--channel", "N", "Of a recording that has several.")
    ] = None,
    gain: Annotated[
        float | None, flag("--gain", "DB", "Radio. Default: 70 % of its range.")
    ] = None,
    antenna: Annotated[str | None, flag("--antenna", "NAME", "Radio. Such as RX2.")] = None,
    clock_source: Annotated[
        str | None, flag("--clock-source", "NAME", "Radio. Such as external or gpsdo.")
    ] = None,
    wire_format: Annotated[
        str | None, flag("--wire-format", "TYPE", "Radio. sc8 halves a USRP's data rate.")
    ] = None,
    bias_tee: Annotated[
        bool, Option("--bias-tee", help="HackRF. Put 3.3 V on the antenna port.")
    ] = False,
    bandwidth: options.Bandwidth = None,
    front_end: options.FrontEnd = None,
    calibration: Annotated[
        str | None, flag("--calibration", "FILE", "Take the nominal shape from `calibrate`.")
    ] = None,
    integration: options.Integration = 1.0,
    smoothing: Annotated[float, flag("--smoothing", "S", "The metrics' time constant.")] = 100.0,
    metrics: Annotated[
        str, flag("--metrics", "SET", "shape, paper8, paper5, or such as 'cdo5-cdo4,cdo6*cdo7'.")
    ] = "shape",
    bins: options.Bins = None,
    requirement: options.Requirement = None,
    start: options.Start = None,
    position: options.Position = None,
    orbits: options.Orbits = None,
    mask: options.Mask = 5.0,
    station: Annotated[str, flag("--station", "NAME", "The name in every record.")] = "station",
    jsonl: options.Jsonl = None,
    zmq: options.Zmq = None,
    curve_key: options.CurveKey = None,
    curve_clients: options.CurveClients = None,
    force: options.Force = False,
    fail_on_alert: options.FailOnAlert = False,
    require: options.Require = None,
    threads: Annotated[int, flag("--threads", "N", "0 is one for each core, up to four.")] = 0,
) -> None:
    """Track the satellites in a recording or from a radio, and test their chip shapes.

    Flags override what the recording's metadata says.
    """
    from .._base.text import tell
    from .._jobs.feeds import open_feeds, share_prns
    from .._monitor.calibration.model import load
    from .._sources.radios import RadioSettings, is_radio
    from . import runner
    from .radio_feed import open_radio_feed
    from .terminal import Narrator

    runner.silence_gnuradio()
    narrator = Narrator(jsonl, require)
    settings: dict[str, Any] = options.monitor_settings(prn, bins, bandwidth, start) | {
        "threads": threads,
        "integration_s": integration,
        "metrics": metrics,
        "smoothing_s": smoothing,
        "front_end": front_end,
        "calibration": calibration,
        "station": station,
        "position": position,
        "orbits": orbits,
        "mask_deg": mask,
        "requirement": requirement,
    }
    outputs = {
        "jsonl": jsonl,
        "zmq": zmq,
        "overwrite": force,
        "curve_key": curve_key,
        "curve_clients": curve_clients,
    }
    radio = RadioSettings(gain, antenna, clock_source, wire_format, bias_tee)
    if live := is_radio(source) and not os.path.exists(source):
        if format or conjugate or skip:
            raise InputError("--format, --conjugate and --skip are for recordings: leave them out")
        if duration is not None:
            within("duration", duration, 0.01, 1e9, "s")
        feeds = [
            open_radio_feed(source, radio, rate=rate, if_=if_, bandwidth=bandwidth, signal=signal)
        ]
    elif radio != RadioSettings():
        raise InputError(f"{source} is not a radio: leave out the radio's flags, or name one")
    else:
        feeds = open_feeds(
            source,
            format=format,
            rate=rate,
            if_=if_,
            conjugate=conjugate,
            signal=signal,
            integration_s=integration,
            skip_s=skip,
            duration_s=duration,
            channel=channel,
        )
    if prns := settings.pop("prns", None):
        feeds = share_prns(feeds, prns)
    paths = [path for feed in feeds for path in feed.paths]
    options.refuse_to_overwrite(
        jsonl, "--jsonl", [*paths, calibration, orbits, front_end, requirement]
    )
    if calibration:
        names, covered = (
            [name for feed in feeds for name in feed.settings["signals"]],
            load(Path(calibration)),
        )
        if not covered.keys() & names:
            raise InputError(
                f"{calibration} is for {', '.join(covered)} only: calibrate this signal"
            )
        if others := [name for name in names if name not in covered]:
            tell(f"{calibration} does not cover {', '.join(others)}")

    runner.run(feeds, settings, outputs, narrator, live_duration_s=duration if live else None)
    narrator.conclude(lambda: _RADIO_ADVICE if live else feeds[0].diagnose())
    narrator.exit_as_asked(fail_on_alert)
