"""`cdosqm report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options
from .options import flag


def report(
    logs: Annotated[
        list[Path], Argument(metavar="LOG...", help="From --jsonl: one station's logs or parts.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: beside the last log.")
    ] = None,
    csv: Annotated[Path | None, flag("--csv", "FILE", "Also write the epochs as CSV.")] = None,
    force: options.Force = False,
) -> None:
    """Draw a run as one HTML file that opens offline."""
    from .._base.text import printable
    from .._jobs.log import read_log
    from .._jobs.reporting import report

    records = list(map(read_log, logs))
    output = output or logs[-1].with_suffix(".html")
    print(printable(report(records, output, csv=csv, overwrite=force)))
    print(printable(f"Wrote {output}" + (f" and {csv}" if csv else "")))
