"""What the sockets at both ends of a link have in common."""

import re
import uuid
import weakref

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
        # pyzmq's default name is the descriptor's number, which the next socket may get at once.
        self.socket = watched.get_monitor_socket(kinds, f"inproc://{uuid.uuid4()}")
        # Also if its owner is never closed: libzmq would wait for ever to report an event.
        self.close = weakref.finalize(self, _stop_watching, watched, self.socket)

    def take(self) -> list[int]:
        """The kind of each event that is waiting."""
        return _take(self.socket)


def _take(events: "zmq.Socket[bytes]") -> list[int]:
    kinds = []
    while events.poll(0):
        kinds.append(parse_monitor_message(events.recv_multipart())["event"])
    return kinds


def _stop_watching(watched: "zmq.Socket[bytes]", events: "zmq.Socket[bytes]") -> None:
    if not events.closed:
        _take(events)  # libzmq may be waiting for room, and holding a lock that we need
        watched.disable_monitor()
        events.close(0)
