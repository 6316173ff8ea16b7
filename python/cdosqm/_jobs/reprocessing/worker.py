"""What a worker does with one slice."""

import io
import socket
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
from gnuradio import gr

from ..._base.build import build_digest
from ..._base.python_block import PythonBlock
from ..._base.system import flat_memory
from ..._monitor.halves import TrackingHalf
from ..._sources.recordings.source import StreamSource
from ..._sources.recordings.stream import Stream
from ..quiet import quiet_blocks


def track(stream: Stream, settings: dict[str, Any], build: str) -> bytes:
    """The CDO accumulator's packets."""
    if build != build_digest():  # their encoding is private to one
        raise RuntimeError(
            f"a worker on {socket.gethostname()} has another build of gr-cdosqm: "
            "install the same one everywhere, and start the workers again"
        )
    with flat_memory():
        return _packets(stream, settings)


def _packets(stream: Stream, settings: dict[str, Any]) -> bytes:
    packets = io.BytesIO()
    with ExitStack() as stack:
        with quiet_blocks():
            chain = StreamSource(stream), TrackingHalf(**settings), _Sink(packets)
            flowgraph = gr.top_block("cdosqm", catch_exceptions=True)
        stack.callback(chain[0]._release)
        stack.callback(chain[-1]._release)
        stack.callback(flowgraph.disconnect_all)
        flowgraph.connect(*chain)
        flowgraph.start()
        flowgraph.wait()
        for block in chain:
            block.raise_if_failed()
    return packets.getvalue()


class _Sink(PythonBlock):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__("cdosqm_slice_sink", [np.uint8], [])
        self._file = file

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        return self._file.write(inputs[0].tobytes())
