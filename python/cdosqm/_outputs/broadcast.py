"""Records over ZeroMQ, for any SUB socket."""

import math
import time
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from .._base.errors import InputError
from .._base.records import LONGEST_RECORD_BYTES, Record
from .._base.text import tell
from . import curve
from .sockets import Events, full_endpoint, new_socket
from .standing import Message, follow

# A subscriber that was already waiting retries within 0.2 s, and misses what is sent before that.
_RECONNECT_S = 0.3
_FIRST_SUBSCRIBER_S = 1.0  # longer would suit a slow subscriber, and delay a run that has none
_LINGER_S = 2.0  # the longest that a stalled subscriber can hold up the end
_LAST_CALL_S, _LAST_CALL_REPEAT_S = 10.0, 0.2  # and before that, if it may lack an alert
_QUEUED_RECORDS = 50_000  # for each subscriber; one that falls further behind loses records
_REPEAT_S = 5.0  # for what stands, which may have been among those
_KEYS_S = 5.0  # between looks for a key that has been taken away
_LONGEST_SUBSCRIPTION_BYTES = 4096  # a CURVE handshake must fit too
_TIMER_ERROR_S = 0.005  # libzmq counts whole milliseconds
_FORGET_S = 60.0  # a trouble that comes back sooner is not told again


def topic(record: Record) -> bytes:
    """`TYPE.SIGNAL.PRN`, or `TYPE` for a record about no one satellite."""
    return ".".join(str(record[key]) for key in ("type", "signal", "prn") if key in record).encode()


class Broadcast:
    """A publishing socket. It waits briefly for subscribers at the start and the end only."""

    def __init__(
        self,
        endpoint: str | int,
        key: str | PathLike[str] | None = None,
        clients: str | PathLike[str] | None = None,
    ) -> None:
        if clients and not (key and any(Path(clients).glob("*.key"))):
            raise InputError(
                f"to limit subscribers, give a secret key and put their .key files in {clients}"
            )
        for path in Path(clients).glob("*.key") if clients else ():
            curve.public_key(path)
        self._keys = curve.key_pair(key) if key else None
        self._clients = curve.AllowedKeys(clients) if clients else None
        self._repeated_s = self._keys_read_s = time.monotonic()
        self._standing: dict[bytes, bytes] = {}
        self._authenticator: ThreadAuthenticator | None = None
        self._endpoint = full_endpoint(endpoint)
        self._troubled_s: dict[str, float] = {}
        self._has_waited = self._has_overflowed = False
        self._bind()

    def send(self, messages: list[Message]) -> None:
        """After `close`, this binds again."""
        now_s = time.monotonic()
        if self._clients and now_s - self._keys_read_s >= _KEYS_S:
            self._keys_read_s = now_s
            if self._clients.take_revoked():
                # ZeroMQ cannot drop one subscriber; the others connect again.
                self._unbind(_LINGER_S)
        if self._socket.closed:
            self._bind()
        if not self._has_waited:
            self._socket.poll(round(1e3 * self._time_left_s(_FIRST_SUBSCRIBER_S)))
            time.sleep(self._time_left_s(_RECONNECT_S))
            self._has_waited = True
        self._attend()
        if not self._standing:
            self._repeated_s = now_s
        self._publish(messages)
        follow(self._standing, messages)
        if now_s - self._repeated_s >= _REPEAT_S:
            self._repeated_s = now_s
            self._publish(self._standing.items())

    def close(self) -> None:
        """Deliver what is queued, as far as subscribers take it in time."""
        if self._socket.closed:
            return
        self._attend()
        end_s = time.monotonic() + (_LAST_CALL_S if self._standing else 0)
        # A full queue takes nothing until it is half empty, and libzmq does not say when that is.
        while self._has_overflowed and time.monotonic() < end_s:
            time.sleep(_LAST_CALL_REPEAT_S)
            self._attend()
            self._publish(self._standing.items())
        if not self._unbind(max(0, end_s - time.monotonic()) + _LINGER_S):
            self._complain(
                "a subscriber did not take the last records in time: to keep all, use --jsonl"
            )

    def _attend(self) -> None:
        for kind in self._events.take():
            self._complain(f"refused a subscriber, {self._why_refused(kind)}")
        wanted = set()
        while self._socket.poll(0):
            if (subscription := self._socket.recv()).startswith(b"\x01"):
                wanted |= {name for name in self._standing if name.startswith(subscription[1:])}
        # One who subscribes late must not take silence for an all clear.
        self._publish(message for message in self._standing.items() if message[0] in wanted)

    def _why_refused(self, event: int) -> str:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return "whose key is not listed: to admit it, put its .key file in --curve-clients"
        if self._keys:
            return "which lacks this station's public key: it must give ENDPOINT=FILE.key"
        return "whose handshake does not fit: if it uses CURVE, give a --curve-key here too"

    def _publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if len(message[1]) > LONGEST_RECORD_BYTES:
                self._complain(
                    f"a record is over {LONGEST_RECORD_BYTES >> 20} MiB, so `watch` and `fuse` "
                    "refuse it and connect again: check what feeds the publisher"
                )
            try:
                self._socket.send_multipart(message, zmq.NOBLOCK)
            except zmq.Again:
                self._has_overflowed = True
                self._complain(
                    f"a subscriber is {_QUEUED_RECORDS} records behind, and loses some: "
                    "it must read faster, or take fewer topics"
                )
                self._socket.xpub_nodrop = False  # the others must not wait for it
                self._socket.send_multipart(message)
                self._socket.xpub_nodrop = True

    def _complain(self, trouble: str) -> None:
        now_s = time.monotonic()
        if now_s - self._troubled_s.get(trouble, -math.inf) >= _FORGET_S:
            tell(f"{self._endpoint}: {trouble}")
        self._troubled_s[trouble] = now_s

    def _bind(self) -> None:
        self._context = zmq.Context()
        # A PUB that sees subscribers arrive.
        self._socket = new_socket(self._context, zmq.XPUB, self._endpoint)
        self._events = Events(
            self._socket, zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
        )
        if self._clients:
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(credentials_provider=self._clients)
        if self._keys:
            self._socket.curve_publickey, self._socket.curve_secretkey = self._keys
            self._socket.curve_server = True
        self._socket.xpub_verbose = True
        self._socket.sndhwm = _QUEUED_RECORDS
        self._socket.xpub_nodrop = True  # only to learn of a full queue
        self._socket.maxmsgsize = _LONGEST_SUBSCRIPTION_BYTES
        self._socket.linger = round(1e3 * _LINGER_S)
        try:
            self._socket.bind(self._endpoint)
        except zmq.ZMQError as error:
            self._unbind(0)
            raise InputError(
                f"cannot publish on {self._endpoint}: {zmq.strerror(error.errno)}; "
                "choose another port or address"
            ) from None
        self._bound_s = time.monotonic()
        self._has_waited = self._has_overflowed = False

    def _unbind(self, linger_s: float) -> bool:
        """False if records were still queued after so long."""
        self._events.close()
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        began_s = time.monotonic()
        self._context.destroy(round(1e3 * linger_s))
        return time.monotonic() - began_s < linger_s - _TIMER_ERROR_S

    def _time_left_s(self, since_bind_s: float) -> float:
        return max(0.0, self._bound_s + since_bind_s - time.monotonic())
