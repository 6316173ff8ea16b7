"""Drives a network from sockets or from logs."""

import heapq
import time
from collections.abc import Callable, Iterator, Sequence

from .._base.errors import InputError
from .._base.records import LogReader, Record
from .._base.times import parse_utc
from .._monitor.network.network import Network
from .._outputs.subscription import Subscriptions

_TURN_S = 0.05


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
            if (spent_s := time.monotonic() - before_s) > 4 * _TURN_S:
                paused_s += spent_s
        yield network.advance(time.monotonic() - paused_s)
    yield network.advance(time.monotonic() - paused_s, ended=True)


def replay(
    logs: Sequence[LogReader], name: str, wait_s: float, requirement: str | None
) -> Iterator[list[Record]]:
    """By UTC if every log has it, and otherwise as if all began together."""
    names = [str(log.path) for log in logs]
    if len({log.path.resolve() for log in logs}) < len(logs):
        raise InputError("a log is listed twice: remove one")
    use_utc = all("utc" in next(iter(log)) for log in logs)

    def timed(source: str, log: LogReader) -> Iterator[tuple[float, str, Record | None]]:
        time_s, damaged = 0.0, 0
        for record in log:
            try:
                time_s = parse_utc(record.get("utc", "")).timestamp() if use_utc else record["t"]
            except InputError:
                damaged -= 1
                continue
            yield from [(time_s, source, None)] * (log.damaged - damaged)
            damaged = log.damaged
            yield time_s, source, record

    network, now_s = None, -1.0
    for time_s, source, record in heapq.merge(*map(timed, names, logs), key=lambda entry: entry[0]):
        network = network or Network(names, name, wait_s, time_s, use_utc, requirement)
        if time_s > now_s:
            yield network.advance(now_s)
            now_s = time_s
        network.add(source, record, now_s)
    if network:
        yield network.advance(now_s, ended=True)
