"""`cdosqm calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from . import options


def calibrate(
    context: Context,
    sources: Annotated[list[str], Argument(metavar="SOURCE...", help="Recordings or logs.")],
    out: Annotated[
        Path, Option("--out", "--output", "-o", metavar="FILE", help="What to write.")
    ] = Path("calibration.json"),
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    centre: options.Centre = None,
    conjugate: options.Conjugate = False,
    channel: options.Channel = None,
    channels: options.Channels = None,
    bandwidth: options.Bandwidth = None,
    front_end: options.FrontEnd = None,
    integration: options.Integration = 1.0,
    bins: options.Bins = None,
    start: options.Start = None,
    position: options.Position = None,
    orbits: options.Orbits = None,
    mask: options.Mask = 5.0,
    force: options.Force = False,
) -> None:
    """Learn a station's nominal shape and noise, for monitor --calibration."""
    from .._jobs.calibrating import calibrate
    from . import runner
    from .terminal import Narrator

    summary = calibrate(
        sources,
        out,
        position=position,
        orbits=orbits,
        mask_deg=mask,
        overwrite=force,
        _execute=lambda run: runner.execute(run, Narrator(None)),
        start_utc=start,
        integration_s=integration,
        front_end=front_end,
        **options.opening(context),
        **options.monitor_settings(prn, bins, bandwidth),
    )
    print(f"{summary}\nWrote {out}.")
