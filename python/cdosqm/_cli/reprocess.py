"""`cdosqm reprocess`."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Context, Exit

from .._base.errors import InputError
from .._base.text import tell
from .capture import take_saved_flags
from .monitor import monitor
from .options import flag

_RADIO_FLAGS = ("gain", "antenna", "clock_source", "wire_format", "bias_tee", "reopen")
_STATION_FLAGS = ("rotate", "keep", "state")  # a resumed run begins again from the start
_CAPTURE_FLAGS = ("capture", "capture_before", "capture_limit")  # the samples are at the workers
_MOST_WORKERS = 1024
_PROGRESS_LINES = 20  # in a whole run, where there is no terminal for a bar
_ALERT_STATUS = 3


def _with_flags_of_monitor(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces the command's `**flags` by those flags of `monitor` that apply to it."""
    *own, _ = inspect.signature(command).parameters.values()
    left_out = {*_RADIO_FLAGS, *_STATION_FLAGS, *_CAPTURE_FLAGS, *(one.name for one in own)}
    shared = [p for p in inspect.signature(monitor).parameters.values() if p.name not in left_out]
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    return command


@_with_flags_of_monitor
def reprocess(
    context: Context,
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A recording, or several of one station.",
            callback=take_saved_flags,
        ),
    ],
    slice_s: Annotated[
        float | None,
        flag("--slice", "SECONDS", "What a worker takes at once. Default: 120 epochs."),
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Dask's. Default: a cluster on this machine.")
    ] = None,
    workers: Annotated[int, flag("--workers", "N", "On this machine. 0 is one for each core.")] = 0,
    work: Annotated[
        str | None, flag("--work", "FOLDER", "For slices, until the end. Default: in the cache.")
    ] = None,
    threads: Annotated[int, flag("--threads", "N", "For each slice.")] = 1,
    **flags: Any,
) -> None:
    """Monitor long recordings, or many, on all cores or on a Dask cluster.

    The records are those of `monitor`, within noise. To resume, give the same command again.
    """
    from .._base import cluster
    from .._base.checks import within
    from .._jobs.reprocessing.job import Reprocessing, Sharing

    _refuse_streams(sources)
    within("number of workers", workers, 0, _MOST_WORKERS, "workers")
    if workers and scheduler is not None:
        raise InputError("a scheduler has workers of its own: leave out --workers")
    cluster.require_dask()
    if scheduler is not None:
        cluster.check_address(scheduler)
    sharing = Sharing(slice_s, scheduler, workers, work, tell, _tell_progress)
    runs: list[Reprocessing] = []

    def make_run(*arguments: Any) -> Reprocessing:
        runs.append(Reprocessing(*arguments, sharing=sharing))  # type: ignore[misc]
        return runs[0]

    context.obj = make_run
    try:
        monitor(context, sources, threads=threads, **flags)
    except Exit as exit:
        if runs[0].is_finished or exit.exit_code == _ALERT_STATUS:
            raise
    # Status 0 would pass for an all clear on samples that were never tested.
    if not runs[0].is_finished:
        raise RuntimeError("the run is not finished: give the same command again to resume it")


def _refuse_streams(sources: list[str]) -> None:
    from .._sources.radios import is_radio

    for source in sources:
        is_stream = os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source))
        if is_stream or is_radio(source) or source == "-":
            raise InputError(f"{source} cannot be cut into slices: name a file, or use `monitor`")


def _tell_progress(tracked: int, count: int) -> None:
    is_due = tracked * _PROGRESS_LINES // count > (tracked - 1) * _PROGRESS_LINES // count
    if is_due and not (sys.stdout.isatty() or sys.stderr.isatty()):
        tell(f"tracked {tracked} of {count} slices")
