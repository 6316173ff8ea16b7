"""Records from other programs' ZeroMQ sockets."""

import time
from collections.abc import Iterator, Sequence

import zmq

from .._base.errors import InputError
from .._base.records import LONGEST_RECORD_BYTES, Record, decode
from . import curve
from .broadcast import full_endpoint

_MOST_MESSAGES_IN_A_TURN = 200  # so that a flood from one cannot starve the others
# ZeroMQ drops the link for a longer message. Up to this, one that is too long is just no record.
_LONGEST_MESSAGE_BYTES = 16 * LONGEST_RECORD_BYTES
# A station that lost power never closes its connection. Several pings must go unanswered.
_PING_INTERVAL_MS, _PING_TIMEOUT_MS = 2000, 10000


class Subscriptions:
    """Each source is ENDPOINT, or ENDPOINT=KEY with the path of its public CURVE key."""

    def __init__(self, sources: Sequence[str], curve_key: str | None = None) -> None:
        self._context, self._poller = zmq.Context(), zmq.Poller()
        self._names: dict[zmq.Socket[bytes], str] = {}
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
        return list(self._names.values())

    def receive(self, timeout_s: float) -> Iterator[tuple[str, Record | None]]:
        """What has come, with its endpoint. None stands for a message that is no record."""
        self._poller.poll(round(1e3 * timeout_s))
        for socket, name in self._names.items():
            for _ in range(_MOST_MESSAGES_IN_A_TURN):
                now_s = time.monotonic()
                if not socket.poll(0):
                    self.drained_s[name] = now_s
                    break
                yield name, decode(socket.recv_multipart()[-1])

    def close(self) -> None:
        self._context.destroy(0)

    def _connect(self, endpoint: str, server_key: str, own_keys: tuple[bytes, bytes]) -> None:
        endpoint = full_endpoint(endpoint)
        if endpoint in self.names:
            raise InputError(f"{endpoint} is listed twice: remove one")
        socket = self._context.socket(zmq.SUB)
        self._names[socket] = endpoint
        socket.maxmsgsize = _LONGEST_MESSAGE_BYTES
        socket.ipv6 = "[" in endpoint
        socket.heartbeat_ivl, socket.heartbeat_timeout = _PING_INTERVAL_MS, _PING_TIMEOUT_MS
        if server_key:
            socket.curve_serverkey = curve.public_key(server_key)
            socket.curve_publickey, socket.curve_secretkey = own_keys
        socket.subscribe(b"")
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot subscribe to {endpoint}: {zmq.strerror(error.errno)}; correct it"
            ) from None
        self._poller.register(socket, zmq.POLLIN)
