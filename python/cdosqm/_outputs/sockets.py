"""What the sockets at both ends of a link have in common."""

import re
import uuid

import zmq
from zmq.utils.monitor import parse_monitor_message

from .._base.errors import InputError

_KEEPALIVE_S = 10  # also keeps a quiet connection open through a firewall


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


def new_socket(
    context: "zmq.Context[zmq.Socket[bytes]]", kind: int, endpoint: str
) -> "zmq.Socket[bytes]":
    socket = context.socket(kind)
    socket.ipv6 = "[" in endpoint
    # Never ZMTP heartbeats: one that times out on a full queue aborts libzmq (its issue 4767).
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = _KEEPALIVE_S
    return socket


class Events:
    """What happens to a socket's connections, of the `kinds` asked for."""

    def __init__(self, watched: "zmq.Socket[bytes]", kinds: int) -> None:
        self._watched = watched
        # pyzmq's default name is the descriptor's number, which the next socket may get at once.
        self.socket = watched.get_monitor_socket(kinds, f"inproc://{uuid.uuid4()}")

    def take(self) -> list[tuple[int, int]]:
        """The kind and the value of each."""
        events = []
        while self.socket.poll(0):
            event = parse_monitor_message(self.socket.recv_multipart())
            events.append((event["event"], event["value"]))
        return events

    def close(self) -> None:
        self.take()  # libzmq waits for room to report an event, holding a lock that we need
        self._watched.disable_monitor()
        self.socket.close(0)
