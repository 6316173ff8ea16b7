"""What each address answers. Nothing can be changed through it."""

import json
import math
import threading
import time
from collections.abc import Callable, Mapping
from importlib.resources import files
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from ..pictures.status import LiveStatus
from .metrics import Metrics
from .overview import overview

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/live.js": ("live.js", "text/javascript"),
    "/view.js": ("view.js", "text/javascript"),
    "/plots.js": ("plots.js", "text/javascript"),
}
_HEADERS = [
    ("Cache-Control", "no-store"),  # a stored answer could be an old all clear
    ("Content-Security-Policy", "default-src 'self'; img-src data:; base-uri 'none'"),
    ("X-Content-Type-Options", "nosniff"),
]
_SHARED_S = 0.2  # viewers share an overview for this long, so that many cannot hold up the records


class Site:
    """A WSGI application. Whoever changes `statuses` holds `lock`.

    Verdicts are made when they are asked for, so they turn silent if the records' reader hangs.
    """

    def __init__(
        self,
        statuses: Mapping[str, LiveStatus],
        lock: threading.Lock,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._statuses, self._lock, self._clock = statuses, lock, clock
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(statuses, clock))
        self._overview, self._made_s = b"", -math.inf
        folder = files(__package__) / "static"
        self._files = {
            path: (f"{kind}; charset=utf-8", (folder / name).read_bytes())
            for path, (name, kind) in _FILES.items()
        }

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> list[bytes]:
        method, status, headers = request["REQUEST_METHOD"], "200 OK", _HEADERS
        if method not in ("GET", "HEAD"):
            status, headers = "405 Method Not Allowed", [*headers, ("Allow", "GET, HEAD")]
            answer = "text/plain", b"This page is read-only.\n"
        elif found := self._find(request["PATH_INFO"], request.get("HTTP_ACCEPT", "")):
            answer = found
        else:
            status, answer = "404 Not Found", ("text/plain", b"Try / or /metrics.\n")
        kind, body = answer
        start(status, [*headers, ("Content-Type", kind), ("Content-Length", str(len(body)))])
        return [] if method == "HEAD" else [body]

    def _find(self, path: str, accepted: str) -> tuple[str, bytes] | None:
        """The media type and the body."""
        if path == "/metrics":
            encode, kind = choose_encoder(accepted)
            with self._lock:
                return kind, encode(self._registry)
        if path == "/overview.json":
            with self._lock:
                if (now_s := self._clock()) - self._made_s > _SHARED_S:
                    shown = overview(self._statuses, now_s)
                    text = json.dumps(shown, allow_nan=False, separators=(",", ":"))
                    self._overview, self._made_s = text.encode(), now_s
                return "application/json", self._overview
        return self._files.get(path)
