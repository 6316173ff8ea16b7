"""Records over ZeroMQ, for any SUB socket."""

import re
import time
from os import PathLike
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from .._base.errors import InputError
from .._base.records import Record
from . import curve

# A subscriber that was already waiting retries within 0.2 s, and misses what is sent before that.
_RECONNECT_S = 0.3
_FIRST_SUBSCRIBER_S = 1.0  # longer would suit a slow subscriber, and delay a run that has none
_LINGER_MS = 2000  # the longest that a stalled subscriber can hold up the end
_QUEUED_RECORDS = 50_000  # for each subscriber; one that falls further behind loses records
_REPEAT_S = 5.0  # for the alerts that stand, which may have been among those
_KEYS_S = 5.0  # between looks for a key that has been taken away

Message = tuple[bytes, bytes]  # a topic and its JSON


def full_endpoint(endpoint: str | int) -> str:
    """`5555` or `host:5555` as a ZeroMQ endpoint. With no host it is on loopback."""
    text = str(endpoint).strip()
    if "://" in text and not text.startswith("tcp://"):
        return text
    host, _, port = text.removeprefix("tcp://").rpartition(":")
    # ZeroMQ would take a port of 70000 modulo 65536.
    if not re.fullmatch("[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise InputError(
            f"cannot read the endpoint {text!r}: give a port from 1 to 65535, or tcp://ADDRESS:PORT"
        )
    return f"tcp://{'127.0.0.1' if host in ('', 'localhost') else host}:{port}"


def topic(record: Record) -> bytes:
    """`TYPE.SIGNAL.PRN`, or `TYPE` for a record about no one satellite."""
    return ".".join(str(record[key]) for key in ("type", "signal", "prn") if key in record).encode()


def follow_alerts(standing: dict[bytes, bytes], messages: list[Message]) -> None:
    """Keeps in `standing` the alerts that have not cleared, by topic."""
    for name, line in messages:
        if name.startswith(b"alert."):
            standing[name] = line
        elif name.startswith(b"clear."):
            standing.pop(name.replace(b"clear", b"alert"), None)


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
        self._has_waited = False
        self._bind()

    def send(self, messages: list[Message]) -> None:
        """After `close`, this binds again."""
        now_s = time.monotonic()
        if self._clients and now_s - self._keys_read_s >= _KEYS_S:
            self._keys_read_s = now_s
            if self._clients.take_revoked():
                self.close()  # ZeroMQ cannot drop one subscriber; the others connect again
        if self._socket.closed:
            self._bind()
        if not self._has_waited:
            self._socket.poll(round(1e3 * self._time_left_s(_FIRST_SUBSCRIBER_S)))
            time.sleep(self._time_left_s(_RECONNECT_S))
            self._has_waited = True
        while self._socket.poll(0):
            # One who subscribes late must not take silence for an all clear.
            if (subscription := self._socket.recv()).startswith(b"\x01"):
                for name, alert in self._standing.items():
                    if name.startswith(subscription[1:]):
                        self._socket.send_multipart([name, alert])
        for message in messages:
            self._socket.send_multipart(message)
        if not self._standing:
            self._repeated_s = now_s
        follow_alerts(self._standing, messages)
        if now_s - self._repeated_s >= _REPEAT_S:
            self._repeated_s = now_s
            for message in self._standing.items():
                self._socket.send_multipart(message)

    def close(self) -> None:
        """Deliver what is queued, as far as subscribers take it in time."""
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        self._context.destroy(_LINGER_MS)

    def _bind(self) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)  # a PUB that sees subscribers arrive
        if self._clients:
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(credentials_provider=self._clients)
        if self._keys:
            self._socket.curve_publickey, self._socket.curve_secretkey = self._keys
            self._socket.curve_server = True
        self._socket.xpub_verbose = True
        self._socket.sndhwm = _QUEUED_RECORDS
        self._socket.linger = _LINGER_MS
        self._socket.ipv6 = "[" in self._endpoint
        try:
            self._socket.bind(self._endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot publish on {self._endpoint}: {zmq.strerror(error.errno)}; "
                "choose another port or address"
            ) from None
        self._bound_s = time.monotonic()
        self._has_waited = False

    def _time_left_s(self, since_bind_s: float) -> float:
        return max(0.0, self._bound_s + since_bind_s - time.monotonic())
