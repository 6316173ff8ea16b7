"""A run as one HTML file, and as CSV."""

from pathlib import Path

from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, check_output, replacing, write_atomically
from .._outputs.archive import is_part
from .._outputs.pictures.report import report_html, verdict
from .._outputs.pictures.run_history import RunHistory
from .._outputs.pictures.spreadsheet import write_csv
from .log import Log, as_log


def report(
    log: Log | AnyPath, out: AnyPath, *, csv: OptionalPath = None, overwrite: bool = False
) -> str:
    """Draw a run as one HTML file that opens offline. Returns its verdict, in words.

    Args:
        log: The records, or the path of a log.
        out: The file to write.
        csv: Also write the epochs to this file, for a spreadsheet.
        overwrite: Replace files that exist.
    """
    log, out = as_log(log), Path(out)
    run_history = RunHistory(is_part=bool(log.path and is_part(log.path)))
    table = Path(csv) if csv else None
    for path in filter(None, (out, table)):
        check_output(path, overwrite, [log.path])
    if table and table.resolve() == out.resolve():
        raise InputError(f"the report and the CSV would both be {csv}: choose another name")
    for record in log:
        run_history.add(record)
    title = log.path.name if log.path else out.stem
    write_atomically(out, report_html(run_history, title, log.damaged).encode())
    _, headline, reach = verdict(run_history, log.damaged)
    if table:
        # The mark tells Excel that it is UTF-8.
        with replacing(table, "x", encoding="utf-8-sig", newline="") as file:
            write_csv(log, run_history.most_cdos, file)
    return f"{headline}. {reach}"
