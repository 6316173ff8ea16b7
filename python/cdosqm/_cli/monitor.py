"""`cdosqm monitor`."""

from contextlib import ExitStack
from typing import Annotated, Any

from typer import Argument, Context, Option

from .._base.checks import within
from .._base.errors import InputError
from .._base.files import OptionalPath, refuse_to_overwrite
from .._outputs.log import Rotation
from . import options
from .capture import Before, Folder, Limit, capturing, take_saved_flags
from .config import read_config
from .options import flag

_RADIO_ADVICE = "Check that the antenna is powered and sees the sky, and try more --gain."


def monitor(
    context: Context,
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A recording or its parts, - for standard input, or uhd:, hackrf: or soapy:ARGS "
            "for each radio.",
            callback=take_saved_flags,
        ),
    ],
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    centre: options.Centre = None,
    conjugate: options.Conjugate = False,
    skip: options.Skip = 0.0,
    duration: Annotated[
        float | None, flag("--duration", "S", "Stop after this much signal.")
    ] = None,
    channel: options.Channel = None,
    channels: options.Channels = None,
    verify: options.Verify = False,
    gain: options.Gain = None,
    antenna: options.Antenna = None,
    clock_source: options.ClockSource = None,
    wire_format: options.WireFormat = None,
    bias_tee: options.BiasTee = False,
    reopen: Annotated[
        bool, Option("--reopen", help="Radio. If it stops, keep trying to open it again.")
    ] = False,
    bandwidth: options.Bandwidth = None,
    front_end: options.FrontEnd = None,
    calibration: options.Calibration = None,
    integration: options.Integration = 1.0,
    smoothing: Annotated[float, flag("--smoothing", "S", "The metrics' time constant.")] = 100.0,
    metrics: options.Metrics = "shape",
    bins: options.Bins = None,
    requirement: options.Requirement = None,
    start: options.Start = None,
    position: options.Position = None,
    orbits: options.Orbits = None,
    mask: options.Mask = 5.0,
    station: Annotated[str, flag("--station", "NAME", "The name in every record.")] = "station",
    jsonl: options.Jsonl = None,
    rinex: Annotated[
        str | None, flag("--rinex", "PREFIX", "Write PREFIX.obs and PREFIX.nav, as RINEX 3.")
    ] = None,
    rotate: Annotated[
        float | None, flag("--rotate", "MB", "At this size, compress the log and begin anew.")
    ] = None,
    keep: Annotated[
        int | None, flag("--keep", "N", "Delete all but so many rotated logs. Default: keep all.")
    ] = None,
    state: Annotated[
        str | None, flag("--state", "FOLDER", "Keep alerts and orbits there, between runs.")
    ] = None,
    capture: Folder = None,
    capture_before: Before = None,
    capture_limit: Limit = None,
    zmq: options.Zmq = None,
    curve_key: options.CurveKey = None,
    curve_clients: options.CurveClients = None,
    force: options.Force = False,
    fail_on_alert: options.FailOnAlert = False,
    require: options.Require = None,
    threads: Annotated[int, flag("--threads", "N", "0 lets the load choose, up to four.")] = 0,
    config: Annotated[
        str | None,
        Option(
            "--config",
            metavar="TOML",
            help="The source and any flags, from a file.",
            callback=read_config,
            is_eager=True,
        ),
    ] = None,
) -> None:
    """Track the satellites in a recording or from a radio, and test their chip shapes.

    Flags override what the recording's metadata says. A format or rate that neither gives is
    found from the samples.
    """
    from .._jobs.feeds import feeds_of
    from .._jobs.inspection import open_or_inspect
    from .._jobs.run import Run
    from . import runner
    from .radio_feed import are_radios, open_radio_feeds
    from .terminal import Narrator

    runner.silence_gnuradio()
    narrator = Narrator(jsonl, require)
    radio_flags: dict[str, Any] = {
        "gain": gain,
        "antenna": antenna,
        "clock_source": clock_source,
        "wire_format": wire_format,
        "bias_tee": bias_tee,
        "reopen": reopen,
    }
    live = are_radios(
        sources,
        radio_flags,
        format=format,
        conjugate=conjugate,
        skip=skip,
        verify=verify,
        channels=channels is not None,
    )
    # A radio's feed has what the radio made of the bandwidth.
    settings: dict[str, Any] = options.monitor_settings(prn, bins, None if live else bandwidth) | {
        "start_utc": start,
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
    outputs: dict[str, Any] = {
        "jsonl": jsonl,
        "zmq": zmq,
        "overwrite": force,
        "curve_key": curve_key,
        "curve_clients": curve_clients,
        "rotation": _rotation(jsonl or rinex, rotate, keep),
        "rinex": rinex,
        "state": state,
        "capture": capturing(capture, capture_before, capture_limit),
    }
    inputs: list[OptionalPath] = [calibration, *(orbits or ()), front_end, requirement, config]
    if live:
        if duration is not None:
            within("duration", duration, 0.01, 1e9, "s")
        feeds = open_radio_feeds(
            sources,
            context.with_resource(ExitStack()),
            signal=signal,
            rate=rate,
            if_=if_,
            centre=centre,
            bandwidth=bandwidth,
            **radio_flags,
        )
    else:
        recording = open_or_inspect(sources, **options.opening(context), _has_start=bool(start))
        feeds, inputs = feeds_of(recording, integration), [*inputs, *recording._files]
    refuse_to_overwrite(jsonl, "--jsonl", inputs)
    outputs["inputs"] = inputs
    make_run = context.obj or Run  # `reprocess` brings its own
    runner.execute(
        make_run(feeds, settings, outputs, narrator.add), narrator, duration if live else None
    )
    narrator.conclude(lambda: _RADIO_ADVICE if live else feeds[0].diagnose())
    narrator.exit_as_asked(fail_on_alert)


def _rotation(output: str | None, size_mb: float | None, keep: int | None) -> Rotation | None:
    if size_mb is None:
        if keep is not None:
            raise InputError("--keep counts rotated logs: give --rotate too")
        return None
    if not output:
        raise InputError("--rotate needs a log: give --jsonl too")
    if keep is not None:
        within("number of logs to keep", keep, 1, 1e6, "logs")
    return Rotation(1e6 * within("size of a log", size_mb, 0.01, 1e6, "MB"), keep)
