"""Records from other programs' ZeroMQ sockets."""

import math
import time
from collections.abc import Iterator, Sequence

import zmq

from .._base.errors import InputError
from .._base.records import Record, decode
from . import curve
from .connection import Keys
from .link import Link
from .sockets import full_endpoint

_LONGEST_WAIT_S = 0.1  # the links have timers to keep
_LEAST_READING_S = 0.02  # so that a timeout of zero still makes headway
# Waking costs more than a record does, so after a mere trickle the next ones are left to gather.
_TRICKLE_RECORDS, _GATHER_S = 16, 0.02


class Subscriptions:
    """Each source is ENDPOINT, or ENDPOINT=KEY with the path of its public CURVE key.

    Links are mended within `receive`, which also tells each new problem on standard error.
    """

    def __init__(self, sources: Sequence[str], curve_key: str | None = None) -> None:
        self._context, self._poller = zmq.Context(), zmq.Poller()
        self._links: dict[str, Link] = {}
        self._gathered_s = -math.inf
        try:
            own_keys = curve.key_pair(curve_key) if curve_key else zmq.curve_keypair()
            for source in sources:
                self._connect(*source.partition("=")[::2], own_keys)
        except InputError:
            self.close()
            raise
        # When each source was last seen to have nothing waiting. What it gives next came later.
        self.drained_s = dict.fromkeys(self.names, time.monotonic())

    @property
    def names(self) -> list[str]:
        return list(self._links)

    def problem(self, source: str) -> str | None:
        """Why the link to one of `names` is down, in words, as of the last `receive`."""
        return self._links[source].problem

    def receive(self, timeout_s: float) -> Iterator[tuple[str, Record | None]]:
        """What has come, with its endpoint. None stands for a message that is no record."""
        end_s = time.monotonic() + timeout_s
        time.sleep(max(0, min(end_s, self._gathered_s) - time.monotonic()))
        waiting, count = self._wait(end_s), 0
        end_s = max(end_s, time.monotonic() + _LEAST_READING_S)
        while waiting:
            for name in list(waiting):  # one each, so that a flood cannot starve the others
                if message := self._links[name].take():
                    count += 1
                    yield name, decode(message[1])
                else:
                    waiting.remove(name)
            if time.monotonic() >= end_s:
                break
        if 0 < count < _TRICKLE_RECORDS and not waiting:
            self._gathered_s = time.monotonic() + _GATHER_S
        for name, link in self._links.items():
            self.drained_s[name] = link.drained_s or self.drained_s[name]

    def close(self) -> None:
        if self._context.closed:
            return
        for link in self._links.values():
            link.close()
        self._context.destroy(0)

    def _wait(self, end_s: float) -> list[str]:
        """Waits for the first sources that have something."""
        while True:
            wait_s = min(max(0, end_s - time.monotonic()), _LONGEST_WAIT_S)
            ready = dict(self._poller.poll(math.ceil(1e3 * wait_s)))
            waiting = [name for name, link in self._links.items() if link.begin_turn(ready)]
            if waiting or time.monotonic() >= end_s:
                return waiting

    def _connect(self, endpoint: str, server_key: str, own_keys: tuple[bytes, bytes]) -> None:
        endpoint = full_endpoint(endpoint)
        if endpoint in self._links:
            raise InputError(f"{endpoint} is listed twice: remove one")
        keys = Keys(curve.public_key(server_key), *own_keys) if server_key else None
        self._links[endpoint] = Link(self._context, self._poller, endpoint, keys)
