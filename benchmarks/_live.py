"""`monitor` on a mock radio, through the real gr-soapy."""

import json
import os
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from _common import CDOSQM
from mock_radios import soapy_environment

_HANG_S = 60  # beyond twice the run's length


@contextmanager
def live_monitor(
    duration_s: float, *words: object
) -> Iterator[tuple[subprocess.Popen, Iterator[dict]]]:
    """The process and its records. If it fails or hangs, the benchmark ends."""
    command = [*CDOSQM, "monitor", *map(str, words), "--duration", str(duration_s), "--jsonl", "-"]
    environment = os.environ | soapy_environment()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as child:
        watchdog = threading.Timer(2 * duration_s + _HANG_S, child.kill)
        watchdog.start()
        try:
            yield child, map(json.loads, child.stdout)
            child.wait()
        finally:
            watchdog.cancel()
            child.kill()
    if child.returncode:
        raise SystemExit(f"the monitor failed or hung: exit status {child.returncode}")
