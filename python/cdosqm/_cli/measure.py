"""`cdosqm measure`."""

import json as json_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Context

from . import options
from .options import flag


def measure(
    context: Context,
    sources: Annotated[list[str], Argument(metavar="SOURCE...", help="Recordings or logs.")],
    json: options.Json = False,
    csv: Annotated[Path | None, flag("--csv", "FILE", "Write a row for each satellite.")] = None,
    history: Annotated[
        Path | None,
        flag("--history", "FILE", "Write CSV with a row for each satellite and period."),
    ] = None,
    plots: Annotated[Path | None, flag("--plots", "FILE", "Draw it all as one HTML file.")] = None,
    every: Annotated[
        float, flag("--every", "S", "The length of a period. Default: a day.")
    ] = 86400,
    precision: Annotated[
        float, flag("--precision", "NS", "Say how long to record for lags with this sigma.")
    ] = 0.1,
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
    start: options.Start = None,
    position: options.Position = None,
    orbits: options.Orbits = None,
    mask: options.Mask = 5.0,
    force: options.Force = False,
) -> None:
    """Measure each satellite's natural lags, edge and range biases."""
    from .._base.text import printable, tell
    from .._jobs.measuring import measure
    from .._outputs.measurement_words import TITLES, by_station, cells, footnotes
    from . import runner
    from .terminal import Narrator

    runner.silence_gnuradio()
    found = measure(
        sources,
        every_s=every,
        precision_ns=precision,
        csv=csv,
        history=history,
        plots=plots,
        overwrite=force,
        _execute=lambda run: runner.execute(run, Narrator("-")),
        _tell=tell,
        start_utc=start,
        position=position,
        orbits=orbits,
        mask_deg=mask,
        integration_s=integration,
        front_end=front_end,
        **options.opening(context),
        **options.monitor_settings(prn, None, bandwidth),
    )
    if json:
        for one in found:
            print(json_module.dumps(one, allow_nan=False))
        return
    for title, satellites in by_station(found).items():
        rows = [list(TITLES), *map(cells, satellites)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        print(printable(title))
        for name, *rest in rows:
            print(name.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")
        print()
    print("\n".join(footnotes(found)))
    if written := [str(path) for path in (csv, history, plots) if path]:
        print(printable(f"Wrote {', '.join(written)}."))
