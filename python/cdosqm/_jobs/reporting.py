"""A run as one HTML file, and as CSV."""

import hashlib
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, check_output, replacing, write_atomically
from .._base.record_types import Common, typed
from .._outputs.archive import is_part
from .._outputs.pictures.findings import findings
from .._outputs.pictures.report import report_html
from .._outputs.pictures.run_history import RunHistory
from .._outputs.pictures.spreadsheet import write_csv
from .._outputs.state.sequence import may_be_repeat
from .log import Log, as_log
from .retiming import retimed

_STAMP = r"-\d{8}T\d{6}Z"


def report(
    log: Log | AnyPath | Sequence[Log | AnyPath],
    out: AnyPath,
    *,
    csv: OptionalPath = None,
    overwrite: bool = False,
) -> str:
    """Draw a run as one HTML file that opens offline. Returns its verdict, in words.

    Args:
        log: The records, or the path of a log; or a list of one station's logs or rotated parts.
        out: The file to write.
        csv: Also write the epochs to this file, for a spreadsheet.
        overwrite: Replace files that exist.
    """
    is_one = isinstance(log, str) or not isinstance(log, Sequence)
    given = list(map(as_log, cast(Sequence[Log | AnyPath], [log] if is_one else log)))
    if not given:
        raise InputError("there is no log to draw: name at least one")
    out, table = Path(out), Path(csv) if csv else None
    for path in filter(None, (out, table)):
        check_output(path, overwrite, [one.path for one in given])
    if table and table.resolve() == out.resolve():
        raise InputError(f"the report and the CSV would both be {csv}: choose another name")
    logs = _in_order(given)
    first = logs[0].path
    run_history = RunHistory(is_part=bool(first and is_part(first)))
    for record in itertools.chain(*map(retimed, logs)):
        run_history.add(record)
    title = (first.name if first else out.stem) + f" and {len(logs) - 1} more" * (len(logs) > 1)
    damaged = sum(one.damaged for one in logs)
    write_atomically(out, report_html(run_history, title, damaged).encode())
    if table:
        # The byte-order mark tells Excel that the file is UTF-8.
        with replacing(table, "x", encoding="utf-8-sig", newline="") as file:
            write_csv(itertools.chain(*map(retimed, logs)), run_history.most_bins, file)
    _, headline, reasons = findings(run_history, damaged)
    return " ".join([f"{headline}.", *reasons])


def _in_order(logs: list[Log]) -> list[Log]:
    """By UTC if all have it; or else rotated parts by their names. A copy counts once."""
    if len(logs) == 1:
        return logs
    heads = [_head(log) for log in logs]
    if len(stations := sorted({head.station for head in heads})) > 1:
        raise InputError(
            f"the logs are of different stations ({', '.join(stations)}): report each by itself, "
            "or combine them with fuse"
        )
    distinct = {
        _digest(log) if heads.count(head) > 1 else k: (log, head)
        for k, (log, head) in enumerate(zip(logs, heads, strict=True))
    }
    logs, heads = map(list, zip(*distinct.values(), strict=True))
    starts_s = [origin + head.t for head in heads if (origin := head.origin_s) is not None]
    if len(starts_s) == len(logs):
        order = sorted(range(len(logs)), key=lambda k: (starts_s[k], heads[k].seq or 0))
        return [logs[k] for k in order]
    names = [log.path.name for log in logs if log.path and is_part(log.path)]
    if len(names) == len(logs):  # the one that is still being written has no time in its name
        order = sorted(range(len(logs)), key=lambda k: (not re.search(_STAMP, names[k]), names[k]))
        return [logs[k] for k in order]
    return logs


def _head(log: Log) -> Common:
    """A rotated part begins with the standing alerts, which are older than it is."""
    records = map(typed, retimed(log))
    first = next(records, Common())
    return next((one for one in itertools.chain([first], records) if not may_be_repeat(one)), first)


def _digest(log: Log) -> str:
    digest = hashlib.sha256()
    for record in log:
        digest.update(ascii(record).encode())
    return digest.hexdigest()
