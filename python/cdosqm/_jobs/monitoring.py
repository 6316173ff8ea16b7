"""The monitor over a whole recording, in one call."""

import warnings
from collections.abc import Callable
from typing import Any

from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, listed_paths, refuse_to_overwrite
from .._base.records import Record
from .._sources.recordings import Recording
from .feeds import feeds_of
from .inspection import open_or_inspect, warn_of_assumptions
from .log import Log
from .quiet import quiet_blocks
from .retiming import Retimer
from .run import Run

_OPENING = (
    "format",
    "rate_hz",
    "if_hz",
    "centre_hz",
    "verify",
    "conjugate",
    "signals",
    "skip_s",
    "duration_s",
    "channel",
    "channels",
)
INPUT_FILES = ("calibration", "orbits", "front_end", "requirement")


def monitor_recording(
    recording: Recording | AnyPath,
    *,
    jsonl: OptionalPath = None,
    zmq: str | int | None = None,
    rinex: OptionalPath = None,
    overwrite: bool = False,
    on_record: Callable[[Record], object] | None = None,
    **settings: Any,
) -> Log:
    """Monitor a recording to its end, as `cdosqm monitor` does, and return the records.

    If no satellite is found, a warning says what is likely wrong.

    Args:
        recording: From `open_recording`; or a path, with that function's arguments in `settings`.
            A format or rate that nothing gives is then found from the samples, with a warning.
        jsonl: Also write the records to this log.
        zmq: Also publish them on this endpoint.
        rinex: Also write RINEX files, with this path before ".obs" and ".nav".
        overwrite: Replace files that exist.
        on_record: Called with each record as it comes, from another thread.
        settings: The arguments of `monitor`, such as prns="1-6" or metrics="paper8".
    """
    recording = opened(recording, settings)
    named = [path for name in INPUT_FILES for path in listed_paths(settings.get(name))]
    refuse_to_overwrite(jsonl, "the log", inputs := [*recording._files, *named])
    warn_of_assumptions(recording)
    records: list[Record] = []

    def take(record: Record) -> None:
        records.append(record)
        if on_record:
            on_record(record)

    with quiet_blocks():
        feeds = feeds_of(recording, settings.get("integration_s", 1.0))
    outputs = {"jsonl": jsonl, "zmq": zmq, "rinex": rinex, "overwrite": overwrite, "inputs": inputs}
    Run(feeds, settings, outputs, take).execute()
    if not any(record["type"] == "acquired" for record in records):
        warnings.warn(f"No satellite was found. {feeds[0].diagnose()}", stacklevel=2)
    return Log(records)


def run_retimed(
    recording: Recording,
    settings: dict[str, Any],
    add: Callable[[Record], object],
    execute: Callable[[Run], bool] | None,
) -> bool:
    """Gives `add` the records, with the satellites' time. False if `execute` was interrupted."""
    retimer = Retimer(add)
    with quiet_blocks():
        feeds = feeds_of(recording, settings.get("integration_s", 1.0))
    run = Run(feeds, settings, {}, retimer.add)
    if not execute:
        warn_of_assumptions(recording)
        run.execute()
    is_whole = not execute or execute(run)
    retimer.finish()
    return is_whole


def opened(recording: Recording | AnyPath, settings: dict[str, Any]) -> Recording:
    """Takes the arguments of `open_recording` out of `settings`."""
    opening = {name: settings.pop(name) for name in _OPENING if name in settings}
    if not isinstance(recording, Recording):
        return open_or_inspect(recording, **opening, _has_start=bool(settings.get("start_utc")))
    if given := [name for name, value in opening.items() if value]:
        raise InputError(f"the recording is open already: give {given[0]} to open_recording")
    return recording
