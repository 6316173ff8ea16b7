"""Drives a network from sockets or from logs."""

import heapq
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress

from .._base.checks import within
from .._base.errors import InputError
from .._base.files import AnyPath, OptionalPath, optional_path, refuse_to_overwrite
from .._base.records import Record
from .._design.requirements import requirement_for
from .._model.signals import SIGNALS, find_signal
from .._monitor.network.network import Network
from .._outputs.joiner import Joiner
from .._outputs.outlets import Outlets
from .._outputs.subscription import Subscriptions
from .log import Log, as_log
from .station_logs import by_station, earliest_start_s

_TURN_S = 0.05  # the longest that a verdict waits for the sockets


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
        logs: The stations' records, or the paths of their logs. One station may have several.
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
    return _joined(_listen(subscriptions, name, wait_s, requirement, should_stop), requirement)


def replay(
    logs: Sequence[Log | AnyPath], name: str, wait_s: float, requirement: str | None
) -> Iterator[list[Record]]:
    """A log without UTC is taken to have begun with the earliest of the others."""
    return _joined(_replay(logs, name, wait_s, requirement), requirement)


def _joined(batches: Iterable[list[Record]], requirement: str | None) -> Iterator[list[Record]]:
    """Adds the dual-frequency verdicts."""
    merrs_m = {}
    for name, signal in SIGNALS.items():
        with suppress(InputError):  # a requirement may suit only some signals
            merrs_m[name] = requirement_for(signal, requirement).merr_m
    ready: list[Record] = []
    joiner = Joiner(ready.append, merrs_m)
    for batch in batches:
        for record in batch:
            joiner.add(record)
        joiner.flush()
        yield ready.copy()
        ready.clear()


def _listen(
    subscriptions: Subscriptions,
    name: str,
    wait_s: float,
    requirement: str | None,
    should_stop: Callable[[], bool],
) -> Iterator[list[Record]]:
    names = subscriptions.names
    network = Network(names, name, wait_s, time.monotonic(), None, requirement, time.time)
    while not should_stop():
        for source, record in subscriptions.receive(_TURN_S):
            network.add(source, record, time.monotonic())
        yield network.advance(time.monotonic())
    yield network.advance(time.monotonic(), ended=True)


def _replay(
    logs: Sequence[Log | AnyPath], name: str, wait_s: float, requirement: str | None
) -> Iterator[list[Record]]:
    opened = [as_log(log) for log in logs]
    if len({log.path.resolve() if log.path else id(log) for log in opened}) < len(logs):
        raise InputError("a log is listed twice: remove one")
    start_s = earliest_start_s(opened)
    use_utc = start_s is not None
    stations = by_station(opened, start_s)
    alone = [a for a in stations if not any(a.shares_time_with(b) for b in stations if b is not a)]
    are_apart = len(alone) == len(stations) and sum(one.runs for one in stations) > 1
    sources = [one.source for one in stations]

    network, now_s = None, -1.0
    merged = heapq.merge(*(one.records(start_s) for one in stations), key=lambda entry: entry[0])
    for time_s, source, record in merged:
        if not network:
            network = Network(sources, name, wait_s, time_s, use_utc, requirement, None, are_apart)
            if are_apart:
                advice = "check the stations' clocks. Each one's alerts are passed on unconfirmed"
                network.tell("no_common_time", f"the logs share no time: {advice}")
            elif len(stations) > 1:
                for one in alone:
                    detail = f"{one.source} shares no time with the others: check its clock"
                    network.tell("no_common_time", detail)
        if time_s > now_s:
            yield network.advance(now_s)
            now_s = time_s
        network.add(source, record, now_s)
    if network:
        yield network.advance(now_s, ended=True)
