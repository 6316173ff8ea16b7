"""`cdosqm watch`."""

import math
import threading
import time
from contextlib import ExitStack, closing
from typing import Annotated

from rich.console import Console, Group
from rich.live import Live
from typer import Argument

from .._base.checks import within
from .._base.errors import InputError
from .._base.text import tell
from . import options
from .options import flag

_REFRESH_S = 0.5


def watch(
    endpoints: Annotated[
        list[str],
        Argument(metavar="ENDPOINT...", help="Such as 5555. ENDPOINT=FILE.key uses CURVE."),
    ],
    duration: Annotated[
        float | None, flag("--duration", "S", "Stop after this long. Default: on Ctrl-C.")
    ] = None,
    http: Annotated[
        str | None,
        flag("--http", "PORT", "Serve a live page and /metrics. A bare port is on 127.0.0.1."),
    ] = None,
    curve_key: options.CurveKey = None,
) -> None:
    """Show the satellites, alerts and health of stations that publish over ZMQ."""
    from .._base.records import is_log
    from .._outputs.pictures.status import LiveStatus
    from .._outputs.pictures.table import status_table
    from .._outputs.subscription import Subscriptions
    from .terminal import DispensableConsole, on_interrupt

    if any(map(is_log, endpoints)):
        raise InputError("watch needs an endpoint: for a log, use report")
    length_s = math.inf if duration is None else within("duration", duration, 0, 1e9, "s")
    console = Console() if http is None else DispensableConsole()
    stop, lock = threading.Event(), threading.Lock()
    with ExitStack() as stack:
        sources = stack.enter_context(closing(Subscriptions(endpoints, curve_key)))
        stack.enter_context(on_interrupt(stop.set))
        statuses = {name: LiveStatus() for name in sources.names}
        if http is not None:
            from .._outputs.web.server import Server
            from .._outputs.web.site import Site

            server = stack.enter_context(closing(Server(http, Site(statuses, lock))))
            tell(f"the page is at {server.url}, and the metrics at {server.url}metrics")

        def tables() -> Group:
            return Group(*(status_table(*item, time.monotonic()) for item in statuses.items()))

        live = stack.enter_context(Live(console=console, auto_refresh=False))
        printed: object = None
        end_s = time.monotonic() + length_s
        while not stop.is_set() and time.monotonic() < end_s:
            refresh_s = time.monotonic() + _REFRESH_S
            while (left_s := refresh_s - time.monotonic()) > 0:
                for name, record in sources.receive(left_s):
                    with lock:  # the server's threads read; only this one writes
                        # Records that queued while this program stalled must not count as new.
                        statuses[name].add(record, sources.drained_s[name])
            with lock:
                for name, status in statuses.items():
                    status.state.link_problem = sources.problem(name)
            # A pipe gets a table whenever a verdict changes.
            views = [status.state.view(time.monotonic()) for status in statuses.values()]
            news = [(v.kind, v.tone, v.standing, v.blind_bands) for v in views]
            if console.is_terminal:
                live.update(tables(), refresh=True)
            elif news != printed:
                console.print(tables())
                printed = news
        live.update(tables())
