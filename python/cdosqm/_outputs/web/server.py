"""An HTTP server on threads of its own."""

import logging
import re
import socket
import threading
from typing import Any
from wsgiref.types import WSGIApplication

from waitress import create_server, wasyncore

from ..._base.errors import InputError

_IDLE_S = 30  # a phone that leaves the network never closes its connection
_MOST_CONNECTIONS = 200
_LONGEST_BODY_BYTES = 4096  # no request needs one
_CLOSING_S = 2.0


class Server:
    """`address` is PORT, which is on loopback, or ADDRESS:PORT."""

    def __init__(self, address: str, site: WSGIApplication) -> None:
        host, port = host_and_port(address)
        self.url = f"http://{host}:{port}/"
        family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        try:
            listener = socket.create_server((host.strip("[]"), port), family=family)
        except OSError as error:
            cause = str(error.strerror).partition(" (while")[0]
            raise InputError(
                f"cannot serve on {host}:{port}: {cause}; give --http another port or address"
            ) from None
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is no news
        self._channels: dict[int, Any] = {}
        self._server = create_server(
            site,
            map=self._channels,
            sockets=[listener],
            channel_timeout=_IDLE_S,
            connection_limit=_MOST_CONNECTIONS,
            max_request_body_size=_LONGEST_BODY_BYTES,
        )
        self._thread = threading.Thread(target=self._server.run, name="http", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._server.task_dispatcher.shutdown(timeout=_CLOSING_S)
        # The sockets belong to the server's thread, which ends once it has none.
        self._server.trigger.pull_trigger(lambda: wasyncore.close_all(self._channels))
        self._thread.join(_CLOSING_S)


def host_and_port(address: str) -> tuple[str, int]:
    pattern = r"(?:(\[[0-9a-f:.]+\]|[a-z0-9.-]*):)?([0-9]{1,5})"
    match = re.fullmatch(pattern, address.strip().lower())
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(
            f"cannot read --http {address!r}: give a port from 1 to 65535, or ADDRESS:PORT"
        )
    return "127.0.0.1" if match[1] in (None, "", "localhost") else match[1], int(match[2])
