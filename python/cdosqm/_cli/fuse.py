"""`cdosqm fuse` and `cdosqm keys`."""

import os
import re
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Argument

from .._base.errors import InputError
from .._base.files import refuse_to_overwrite
from . import options
from .options import flag


def fuse(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="Logs, or endpoints. ENDPOINT=FILE.key uses CURVE."),
    ],
    station: Annotated[str, flag("--station", "NAME", "The name in every record.")] = "network",
    wait: Annotated[float, flag("--wait", "S", "How long a verdict waits for a station.")] = 1.0,
    requirement: options.Requirement = None,
    jsonl: options.Jsonl = None,
    zmq: options.Zmq = None,
    curve_key: options.CurveKey = None,
    curve_clients: options.CurveClients = None,
    force: options.Force = False,
    fail_on_alert: options.FailOnAlert = False,
    require: options.Require = None,
) -> None:
    """Combine several stations into one verdict. On sockets it runs until interrupted."""
    from .._jobs.fusing import checked_wait_s, listen, replay
    from .._jobs.log import read_log
    from .._outputs.outlets import Outlets
    from .._outputs.subscription import Subscriptions
    from .terminal import Narrator, on_interrupt

    wait_s = checked_wait_s(wait, requirement)
    live = [
        bool(re.match(r"\w+://|([^/=]*:)?\d+(=|$)", one)) and not os.path.exists(one)
        for one in sources
    ]
    if any(live) != all(live):
        raise InputError("logs and endpoints cannot be mixed: give only one kind")
    refuse_to_overwrite(jsonl, "--jsonl", [] if any(live) else sources)
    stop, narrator = threading.Event(), Narrator(jsonl, require)
    with ExitStack() as stack:
        if any(live):
            subscriptions = stack.enter_context(closing(Subscriptions(sources, curve_key)))
            batches = listen(subscriptions, station, wait_s, requirement, stop.is_set)
        else:
            batches = replay([read_log(path) for path in sources], station, wait_s, requirement)
        outlets = Outlets(
            zmq=zmq, jsonl=jsonl, overwrite=force, curve_key=curve_key, curve_clients=curve_clients
        )
        stack.callback(outlets.close)
        stack.enter_context(on_interrupt(stop.set))
        for records in batches:
            for record in records:  # first, so that a full disk cannot hide an alert
                narrator.add(record)
            if records:
                outlets.send(records)
            else:
                outlets.attend()
            if stop.is_set() and not any(live):
                break
    narrator.conclude(
        lambda: "No station tested one: each needs a reference, and a log needs its setup records."
    )
    narrator.exit_as_asked(fail_on_alert)


def keys(name: Annotated[Path, Argument(metavar="NAME")]) -> None:
    """Make a pair of CURVE keys, for links that leave the machine."""
    from .._outputs.curve import create_keys

    public, secret = create_keys(name)
    print(f"Hand out {public}. Keep {secret}.")
