"""`cdosqm monitor`."""

from typing import Annotated

from typer import Argument

from . import options
from .options import flag


def monitor(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="A raw file, or either file of a SigMF recording.")
    ],
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    conjugate: options.Conjugate = False,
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
    threads: Annotated[int, flag("--threads", "N", "0 is one for each core, up to four.")] = 0,
) -> None:
    """Track the satellites in a recording and test their chip shapes.

    Flags override what the recording's metadata says.
    """
    from . import runner
    from .feeds import open_feed
    from .terminal import Narrator

    runner.silence_gnuradio()
    feed = open_feed(
        source,
        format=format,
        rate=rate,
        if_=if_,
        conjugate=conjugate,
        signal=signal,
        integration_s=integration,
    )
    options.refuse_to_overwrite(jsonl, "--jsonl", [*feed.paths, calibration, orbits, front_end])
    settings = options.monitor_settings(prn, bins, bandwidth, start) | {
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
    }
    outputs = {
        "jsonl": jsonl,
        "zmq": zmq,
        "overwrite": force,
        "curve_key": curve_key,
        "curve_clients": curve_clients,
    }
    narrator = Narrator(jsonl)
    runner.run(feed, settings, outputs, narrator)
    narrator.conclude("Check the format, rate and IF, and whether the samples need --conjugate.")
    narrator.exit_if_alerted(fail_on_alert)
