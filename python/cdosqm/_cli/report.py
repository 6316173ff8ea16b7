"""`cdosqm report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._base.errors import InputError
from .._base.files import replacing, write_atomically
from . import options
from .options import flag


def report(
    log: Annotated[Path, Argument(metavar="LOG", help="From --jsonl.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: beside the log.")
    ] = None,
    csv: Annotated[Path | None, flag("--csv", "FILE", "Also write the epochs as CSV.")] = None,
    force: options.Force = False,
) -> None:
    """Draw a run as one HTML file that opens offline."""
    from .._base.records import LogReader
    from .._base.text import printable
    from .._outputs.pictures.digest import Digest
    from .._outputs.pictures.report import report_html, verdict
    from .._outputs.pictures.spreadsheet import write_csv

    records, digest = LogReader(log), Digest()
    output = output or log.with_suffix(".html")
    for path in filter(None, (output, csv)):
        options.check_output(path, force, [log])
    if csv and csv.resolve() == output.resolve():
        raise InputError(f"the report and the CSV would both be {csv}: choose another name")
    for record in records:
        digest.add(record)
    write_atomically(output, report_html(digest, log.name, records.damaged).encode())
    _, headline, reach = verdict(digest, records.damaged)
    if csv:
        # The mark tells Excel that it is UTF-8.
        with replacing(csv, "x", encoding="utf-8-sig", newline="") as file:
            write_csv(records, digest.most_cdos, file)
    print(printable(f"{headline}. {reach}"))
    print(printable(f"Wrote {output}" + (f" and {csv}" if csv else "")))
