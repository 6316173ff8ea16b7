"""`cdosqm plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._base.errors import InputError
from .._base.text import printable
from . import options


def plan(
    file: Annotated[Path, Argument(metavar="FILE", help="What to write.")],
    rate: options.Rate = None,
    signal: Annotated[str, options.flag("--signal", "NAMES", "On one carrier.")] = "L1CA",
    prn: options.Prns = None,
    if_: options.If = None,
    conjugate: options.Conjugate = False,
    bandwidth: Annotated[
        str | None, options.flag("--bandwidth", "HZ", "The front end's, two-sided.")
    ] = None,
    front_end: Annotated[
        str | None,
        options.flag("--front-end", "MODEL", "Such as butterworth:24M, or a CSV response."),
    ] = None,
    calibration: options.Calibration = None,
    metrics: options.Metrics = "shape",
    bins: options.Bins = None,
    requirement: options.Requirement = None,
    start: Annotated[
        str | None, options.flag("--start", "UTC", "Elevations cover a day from it. Default: now.")
    ] = None,
    position: options.Position = None,
    orbits: options.Orbits = None,
    again: Annotated[
        bool, Option("--again", help="Make FILE anew from its own settings, after an upgrade.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Write the plan file from which a C++ program makes the blocks.

    It needs --rate.
    """
    from .._monitor.plan_file import write_plan, write_plan_again

    others = (
        rate,
        prn,
        if_,
        conjugate,
        bandwidth,
        front_end,
        calibration,
        bins,
        requirement,
        start,
        position,
        orbits,
    )
    if again and (any(others) or (signal, metrics) != ("L1CA", "shape")):
        raise InputError("--again takes the settings from the file: leave out the other flags")
    if again:
        write_plan_again(file)
    elif rate is None:
        raise InputError("a plan needs the sample rate: give --rate")
    else:
        write_plan(
            file,
            rate,
            signals=signal,
            if_hz=if_ or 0,
            conjugate=conjugate,
            metrics=metrics,
            front_end=front_end,
            calibration=calibration,
            requirement=requirement,
            orbits=orbits,
            position=position,
            start_utc=start,
            overwrite=force,
            **options.monitor_settings(prn, bins, bandwidth),
        )
    print(printable(f"Wrote {file}."))
