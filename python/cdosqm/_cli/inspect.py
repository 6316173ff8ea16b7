"""`cdosqm inspect`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from .._base.values import optional_hz, parse_prns
from . import options
from .options import flag


def inspect(
    files: Annotated[
        list[str],
        Argument(metavar="FILE...", help="A recording, its parts, or its metadata file."),
    ],
    signal: options.Signals = None,
    prn: options.Prns = None,
    format: options.Format = None,
    rate: options.Rate = None,
    if_: options.If = None,
    centre: options.Centre = None,
    conjugate: options.Conjugate = False,
    skip: Annotated[float, flag("--skip", "S", "Look this far into the recording.")] = 0.0,
    channels: options.Channels = None,
    verify: options.Verify = False,
    as_json: options.Json = False,
) -> None:
    """Say what a recording is and what is in it.

    For a bare file, find the format, rate, IF and sign of Q under which the tracker holds
    satellites, or say that they cannot be told.
    """
    from .._base.text import printable
    from .._jobs.inspection import Flags
    from .._jobs.inspection.survey import survey
    from .._jobs.inspection.text import render
    from .runner import silence_gnuradio

    silence_gnuradio()
    flags = Flags(
        format=format,
        rate_hz=optional_hz(rate, "--rate"),
        if_hz=optional_hz(if_, "--if"),
        conjugate=conjugate,
        signals=None if signal is None else options.signal_names(signal),
        prns=None if prn is None else parse_prns(prn),
        skip_s=skip,
        centre_hz=optional_hz(centre, "--centre"),
        verify=verify,
        channels=channels,
    )
    report = survey([Path(file) for file in files], flags)
    if as_json:
        print(json.dumps(report, allow_nan=False))
    else:
        print("\n".join(map(printable, render(report))))
