"""Drives a network from sockets or from logs."""

import heapq
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from .._base.checks import within
from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, optional_path, refuse_to_overwrite
from .._base.records import LogReader, Record
from .._base.times import parse_utc
from .._design.requirements import requirement_for
from .._model.signals import find_signal
from .._monitor.network.network import Network
from .._outputs.outlets import Outlets
from .._outputs.subscription import Subscriptions
from .log import Log, as_log

_TURN_S = 0.05  # the longest that a verdict waits for the sockets
_LONG_WORK_S = 0.2  # only a new plan takes so long


def fuse(
    logs: Sequence[Log | AnyPath],
    *,
    station: str = "network",
    wait_s: float = 1.0,
    requirement: OptionalPath = None,
    jsonl: OptionalPath = None,
    overwrite: bool = False,
) -> Log:
    """Combine several stations' logs into one verdict, and return the network's records.

    Args:
        logs: One for each station: its records, or the path of its log.
        station: The name in every record.
        wait_s: How long a verdict waits for a station.
        requirement: The path of a TOML file with another threat space, users or MERR.
        jsonl: Also write the records to this log.
        overwrite: Replace that log if it exists.
    """
    if isinstance(logs, Log | str | os.PathLike) or not logs:
        raise InputError("fuse takes a list with a log for each station: give one")
    stated = str(path) if (path := optional_path(requirement, "the requirement")) else None
    wait_s = checked_wait_s(wait_s, stated)
    opened = [as_log(log) for log in logs]
    refuse_to_overwrite(jsonl, "the log", [requirement, *(log.path for log in opened)])
    records = [record for batch in replay(opened, station, wait_s, stated) for record in batch]
    with closing(Outlets(jsonl=jsonl, overwrite=overwrite)) as outlets:
        if records:
            outlets.send(records)
    return Log(records)


def checked_wait_s(wait_s: float, requirement: str | None) -> float:
    requirement_for(find_signal("L1CA"), requirement)  # now, or its errors would pass for garbling
    return within("wait", wait_s, 0, 3600, "s")


def listen(
    subscriptions: Subscriptions,
    name: str,
    wait_s: float,
    requirement: str | None,
    should_stop: Callable[[], bool],
) -> Iterator[list[Record]]:
    # Time spent in our own work is not the stations' delay, so it is kept off their clock.
    paused_s = 0.0
    network = Network(subscriptions.names, name, wait_s, time.monotonic(), None, requirement)
    while not should_stop():
        for source, record in subscriptions.receive(_TURN_S):
            before_s = time.monotonic()
            network.add(source, record, before_s - paused_s)
            if (spent_s := time.monotonic() - before_s) > _LONG_WORK_S:
                paused_s += spent_s
        yield network.advance(time.monotonic() - paused_s)
    yield network.advance(time.monotonic() - paused_s, ended=True)


def replay(
    logs: Sequence[Log | AnyPath], name: str, wait_s: float, requirement: str | None
) -> Iterator[list[Record]]:
    """By UTC if every log has it, and otherwise as if all began together."""
    opened = [as_log(log) for log in logs]
    names = [str(log.path or f"log {number}") for number, log in enumerate(opened, 1)]
    if len({log.path.resolve() if log.path else id(log) for log in opened}) < len(logs):
        raise InputError("a log is listed twice: remove one")
    use_utc = all("utc" in next(iter(log), {}) for log in opened)

    def timed(source: str, log: Log) -> Iterator[tuple[float, str, Record | None]]:
        time_s, damaged = 0.0, 0
        reader = LogReader(log.path) if log.path else None  # which counts damage as it goes
        for record in reader or log:
            try:
                time_s = parse_utc(record.get("utc", "")).timestamp() if use_utc else record["t"]
            except InputError:
                damaged -= 1
                continue
            so_far = reader.damaged if reader else 0
            yield from [(time_s, source, None)] * (so_far - damaged)
            damaged = so_far
            yield time_s, source, record

    network, now_s = None, -1.0
    for time_s, source, record in heapq.merge(
        *map(timed, names, opened), key=lambda entry: entry[0]
    ):
        network = network or Network(names, name, wait_s, time_s, use_utc, requirement)
        if time_s > now_s:
            yield network.advance(now_s)
            now_s = time_s
        network.add(source, record, now_s)
    if network:
        yield network.advance(now_s, ended=True)
