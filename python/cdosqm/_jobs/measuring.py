"""Each satellite's natural deformation, from recordings and logs."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from .._base.checks import within
from .._base.errors import InputError
from .._base.files import OptionalPath, check_output, listed_paths, replacing, write_atomically
from .._base.records import Record, is_log
from .._base.values import Prns, listed_prns
from .._model.orbits.orbit import DAY_S
from .._model.signals import parse_signals
from .._monitor.measurement.results import results
from .._monitor.measurement.sums import Gatherer
from .._outputs.pictures.spreadsheet import write_measurements
from .._sources.recordings import Recording
from .calibrating import Source
from .log import Log, as_log
from .monitoring import INPUT_FILES, opened, run_retimed
from .retiming import retimed
from .run import Run


def measure(
    sources: Source | Iterable[Source],
    *,
    signals: str | Sequence[str] | None = None,
    prns: Prns | None = None,
    every_s: float = DAY_S,
    precision_ns: float = 0.1,
    csv: OptionalPath = None,
    history: OptionalPath = None,
    plots: OptionalPath = None,
    overwrite: bool = False,
    _execute: Callable[[Run], bool] | None = None,
    _tell: Callable[[str], object] | None = None,
    **settings: Any,
) -> list[Record]:
    """Each satellite's lags, step response, correlation and range biases, with their sigmas.

    Returns a dict for each satellite and signal, with the fields of docs/measure.md. A warning
    says what was left out.

    Args:
        sources: Recordings or logs, opened or as paths.
        signals: Measure these alone.
        prns: Likewise. They are then the whole constellation.
        every_s: The length of a period of the history.
        precision_ns: The sigma of the lags for which `needed_s` is worked out.
        csv: Write a row for each satellite to this file.
        history: Write a row for each satellite and period to this one.
        plots: Draw them in this HTML file.
        overwrite: Replace files that exist.
        settings: For recordings, as for `monitor_recording`.
    """
    gatherer = Gatherer(within("period of the history", every_s, 1, 366 * DAY_S, "seconds"))
    precision_ns = within("precision", precision_ns, 1e-3, 100, "ns")
    is_one = isinstance(sources, Recording | Log | str | os.PathLike)
    listed: list[Any] = [sources] if is_one else list(sources)  # type: ignore[arg-type]
    outputs = [Path(one) for one in (csv, history, plots) if one]
    if len({one.resolve() for one in outputs}) < len(outputs):
        raise InputError("two outputs would be the same file: choose another name")

    def check_outputs(inputs: Iterable[OptionalPath]) -> None:
        for output in outputs:
            check_output(output, overwrite, inputs)

    paths = [one.path if isinstance(one, Recording | Log) else one for one in listed]
    check_outputs(
        [*paths, *(one for name in INPUT_FILES for one in listed_paths(settings.get(name)))]
    )
    names, numbers = signals and parse_signals(signals), listed_prns(prns)
    notes = []

    def add(record: Record) -> None:
        is_wanted = record["type"] != "epoch" or (
            (not names or record["signal"] in names) and (not numbers or record["prn"] in numbers)
        )
        if is_wanted:
            gatherer.add(record)

    for source in listed:
        goes_on = True
        if not isinstance(source, Recording) and (isinstance(source, Log) or is_log(Path(source))):
            for record in retimed(log := as_log(source)):
                add(record)
            if log.damaged:
                notes.append(f"{log.damaged:,} damaged lines of {log.path} were left out")
        else:
            own = (
                settings
                | {"prns": prns}
                | ({} if isinstance(source, Recording) else {"signals": signals})
            )
            recording = opened(source, own)
            check_outputs(recording._files)
            goes_on = run_retimed(recording, own, add, _execute)
        gatherer.finish_source()
        if not goes_on:  # measure what there is
            break

    notes += [f"{count:,} epochs were left out: {why}" for why, count in gatherer.left_out.items()]
    if not (found := list(results(gatherer, precision_ns))):
        hint = "no satellite was tracked, or none that was asked for; check the source with monitor"
        raise InputError(f"there is nothing to measure: {'; '.join(notes) or hint}")
    for note in notes:
        _tell(note) if _tell else warnings.warn(note, stacklevel=2)
    _write(found, csv, history, plots)
    return found


def _write(
    found: list[Record], csv: OptionalPath, history: OptionalPath, plots: OptionalPath
) -> None:
    periods = [
        {name: one[name] for name in ("station", "signal", "prn", "in_alert")} | period
        for one in found
        for period in one["history"]
    ]
    for path, rows in ((csv, found), (history, periods)):
        if path:
            with replacing(Path(path), "x", encoding="utf-8-sig", newline="") as file:
                write_measurements(rows, file)
    if plots:
        from .._outputs.pictures.measurements import measurements_html  # Matplotlib loads slowly

        write_atomically(Path(plots), measurements_html(found).encode())
