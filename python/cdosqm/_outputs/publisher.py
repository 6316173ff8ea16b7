"""The sink for the detector's records."""

import functools
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .._base.errors import InputError
from .._base.files import OptionalPath
from .._base.records import Record
from .merger import Merger
from .outlets import Outlets
from .record_sink import RecordSink

_MOST_INPUTS = 8  # more than there are carriers


class publisher(RecordSink):
    """Send the detector's records to subscribers, a log and a function.

    If one of them fails, the flowgraph ends, and `raise_if_failed()` says why. But a log that
    fails beside a socket is reported on standard error, and the records still go out.

    Args:
        zmq: A ZeroMQ endpoint to bind now. A bare port is on 127.0.0.1.
        jsonl: The path of a JSON Lines log, or "-" for standard output.
        overwrite: Replace the log if it exists.
        on_record: Called with each record, as a dict, from the block's thread.
        curve_key: The path of a secret CURVE key. Subscribers then need its public half.
        curve_clients: A folder with the public keys of the only subscribers allowed.
        inputs: How many monitors share it, each on a carrier of its own.
    """

    def __init__(
        self,
        *,
        zmq: str | int | None = None,
        jsonl: OptionalPath = None,
        overwrite: bool = False,
        on_record: Callable[[Record], object] | None = None,
        curve_key: OptionalPath = None,
        curve_clients: OptionalPath = None,
        inputs: int = 1,
    ) -> None:
        outlets = Outlets(
            zmq=zmq,
            jsonl=jsonl,
            overwrite=overwrite,
            curve_key=curve_key,
            curve_clients=curve_clients,
        )
        super().__init__("cdosqm_publisher")
        self._outlets, self._on_record = outlets, on_record

    def __new__(cls, *, inputs: int = 1, **arguments: Any) -> Any:
        if inputs not in range(1, _MOST_INPUTS + 1):
            raise InputError(f"a publisher cannot have {inputs!r} inputs: give 1 to {_MOST_INPUTS}")
        return super().__new__(cls) if inputs == 1 else _SharedPublisher(int(inputs), **arguments)

    functools.update_wrapper(__new__, __init__)  # whose signature `help` should show

    def _end(self) -> None:
        self._outlets.close()

    def _deliver(self, records: list[Record], lines: list[bytes] | None) -> None:
        try:
            self._outlets.send(records, lines)
        finally:  # a full disk must not hide an alert
            if self._on_record:
                for record in records:
                    self._on_record(record)


class _SharedPublisher(gr.hier_block2):
    """A block for each input, since GNU Radio would make the inputs of one wait for each other."""

    def __init__(self, inputs: int, **arguments: Any) -> None:
        self._output = output = publisher(**arguments)
        output._release()  # it is in no flowgraph
        signature = gr.io_signature(inputs, inputs, 1)
        super().__init__("cdosqm_publisher", signature, gr.io_signature(0, 0, 0))
        merger = Merger(inputs, lambda record: output._deliver([record], None))
        for index in range(inputs):
            self.connect((self, index), _Input(index, merger, output))

    def has_failed(self) -> bool:
        return self._output.has_failed()

    def raise_if_failed(self) -> None:
        self._output.raise_if_failed()


class _Input(RecordSink):
    """The last to stop closes the output. A failure of any ends all."""

    def __init__(self, index: int, merger: Merger, output: publisher) -> None:
        super().__init__("cdosqm_publisher")
        self._index, self._merger, self._output = index, merger, output

    def start(self) -> bool:
        self._merger.begin(self._index)
        return True

    def _end(self) -> None:
        self._merger.end(self._index, on_last=self._output.stop)

    def _deliver(self, records: list[Record], lines: list[bytes]) -> None:
        self._output.raise_if_failed()
        for record in records:
            self._merger.add(self._index, record)

    def _fail(self, error: Exception) -> None:
        self._failure = error
        if not self._output.has_failed():
            self._output._fail(error)
