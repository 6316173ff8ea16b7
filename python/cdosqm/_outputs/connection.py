"""A subscribing socket that knows why it is down, and never stays so."""

import math
import time
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

import zmq

from .._base.errors import InputError
from .._base.records import LONGEST_RECORD_BYTES
from .sockets import Events, new_socket
from .standing import Message

_QUEUED_RECORDS = 256  # the rest wait at the station; this many of the longest still fit in memory
_RETRY_S = 0.5
_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_EVENTS = (
    _HANDSHAKE_FAILED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)

_NO_ANSWER = "nothing answers there: start the station, or check the address"
_CLOSED = "the connection was closed: the station has ended, or cannot be reached"
_REFUSED = (
    "the station refuses this key: give a --curve-key whose .key file is in the station's "
    "--curve-clients folder"
)
_WRONG_KEY = (
    "the handshake failed: check that the station uses CURVE, and that this .key is its own"
)
_NO_KEY = (
    "the handshake failed: if the station uses CURVE, give ENDPOINT=FILE.key; or check the port"
)
_TOO_LONG = (
    f"it sent a message that is over {LONGEST_RECORD_BYTES >> 20} MiB, or is damaged: "
    "check what publishes there"
)


@dataclass(frozen=True)
class Keys:
    server: bytes
    public: bytes
    secret: bytes


class Connection:
    """It keeps its sockets in `poller`. `on_problem` is told why it is down, again and again."""

    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        poller: zmq.Poller,
        endpoint: str,
        keys: Keys | None,
        topics: Sequence[bytes],
        on_problem: Callable[[str], object] = str,
    ) -> None:
        self._context, self._poller, self._on_problem = context, poller, on_problem
        self._endpoint, self._keys, self._topics = endpoint, keys, topics
        self._open()

    def take(self) -> Message | None:
        try:
            frames = self.socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return None
        return frames[0], frames[-1]

    def attend(self, ready: Container[object]) -> None:
        """`ready` is what the poller has found."""
        now_s = time.monotonic()
        is_due = now_s - self._dropped_s >= _RETRY_S
        if is_due or self._events.socket in ready:
            for kind in self._events.take():
                self._follow(kind, now_s)
        # libzmq tries again at once, except after a refusal or a bad message. Then it never does.
        if is_due and now_s - self._dropped_s >= _RETRY_S and not self.socket.poll(0):
            if self._has_worked:
                self._on_problem(_TOO_LONG)
            self.reopen()

    def has_ended(self) -> bool:
        """Whether all that was sent to it so far has been taken, or lost."""
        self.attend([self._events.socket])
        return self._is_retrying and not self.socket.poll(0)

    def reopen(self) -> None:
        """Messages that have not been taken are lost."""
        self.close()
        self._open()

    def close(self) -> None:
        self._poller.unregister(self.socket)
        self._poller.unregister(self._events.socket)
        self._events.close()
        self.socket.close(0)

    def _open(self) -> None:
        self.is_up = self._is_retrying = self._has_worked = False
        self._dropped_s = math.inf
        self.socket = socket = new_socket(self._context, zmq.SUB, self._endpoint)
        socket.maxmsgsize, socket.rcvhwm = LONGEST_RECORD_BYTES, _QUEUED_RECORDS
        if self._keys:
            socket.curve_serverkey = self._keys.server
            socket.curve_publickey, socket.curve_secretkey = self._keys.public, self._keys.secret
        for topic in self._topics:
            socket.subscribe(topic)
        self._events = Events(socket, _EVENTS)
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._events.socket, zmq.POLLIN)
        try:
            socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot subscribe to {self._endpoint}: {zmq.strerror(error.errno)}; correct it"
            ) from None

    def _follow(self, kind: int, now_s: float) -> None:
        if kind == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.is_up, self._has_worked, self._is_retrying = True, True, False
        elif kind == zmq.EVENT_DISCONNECTED:
            self.is_up, self._dropped_s = False, now_s
        elif kind == zmq.EVENT_CONNECT_RETRIED:
            if self._has_worked:
                self._on_problem(_CLOSED)
            elif self._dropped_s == math.inf:  # or else a handshake has just failed
                self._on_problem(_NO_ANSWER)
            self._is_retrying, self._dropped_s = True, math.inf
        else:
            self._has_worked = False
            mismatch = _WRONG_KEY if self._keys else _NO_KEY
            self._on_problem(mismatch if kind & _HANDSHAKE_FAILED else _REFUSED)
