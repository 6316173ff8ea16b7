"""The main program of a driver's process. Its arguments are a `Request` and the channels' pipes.

It answers on standard output with one line of JSON, and after that only with any fatal error.
A line on standard input starts the stream, and the end of that input stops it.
"""

import json
import os
import signal
import sys
from contextlib import suppress
from dataclasses import asdict

from gnuradio import gr

from ... import _native
from ..._base.errors import InputError
from ..._base.home import allow_read_only_home
from .drivers import open_driver
from .process import OPEN_S, RELEASE_S
from .request import Channel, Request

_BUFFER_S = 0.1  # the large buffer is in the monitor's process


def _serve(request: Request, pipes: list[int], answers: int) -> None:
    _native.log_to_stderr()
    gr.logging().set_default_level(gr.log_levels.warn)
    # If the flowgraph caught exceptions, a driver's would leave this process waiting for ever.
    flowgraph = gr.top_block("cdosqm_driver", catch_exceptions=False)
    _native.report_fatal_errors(answers)  # in place of the handler that the flowgraph has set
    try:
        source, took = open_driver(request)
    except InputError as error:
        os.write(answers, json.dumps({"error": str(error)}).encode() + b"\n")
        return
    signal.alarm(0)
    item_bytes = source.output_signature().sizeof_stream_item(0)
    source.set_min_output_buffer(round(_BUFFER_S * took.rate_hz))
    for index, pipe in enumerate(pipes):
        flowgraph.connect((source, index), _native.RadioSink(item_bytes, pipe))
    os.write(answers, json.dumps(asdict(took)).encode() + b"\n")
    if sys.stdin.readline():
        signal.alarm(OPEN_S)
        flowgraph.start()
        signal.alarm(0)
        sys.stdin.read()
    signal.alarm(RELEASE_S)
    flowgraph.stop()
    flowgraph.wait()


def _main() -> None:
    signal.alarm(OPEN_S)  # which ends a hang, even if the monitor has been killed
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to the monitor too
    answers = os.dup(1)
    os.dup2(2, 1)  # for whatever a driver prints
    allow_read_only_home()
    fields = json.loads(sys.argv[1])
    fields["channels"] = [Channel(**one) for one in fields["channels"]]
    with suppress(BrokenPipeError):  # the monitor has gone
        _serve(Request(**fields), list(map(int, sys.argv[2:])), answers)


if __name__ == "__main__":
    _main()
