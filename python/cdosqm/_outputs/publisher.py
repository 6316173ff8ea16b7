"""The sink for the detector's records."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._python_block import PythonBlock
from . import Record
from .outlets import OptionalPath, Outlets
from .reader import LONGEST_RECORD_BYTES

_WRONG_INPUT = "the publisher's input is not records: connect it to the SQM detector"


class publisher(PythonBlock):
    """Send the detector's records to subscribers, a log and a function.

    If one of them fails, the flowgraph ends, and `raise_if_failed()` says why.

    Args:
        zmq: A ZeroMQ endpoint to bind now. A bare port is on 127.0.0.1.
        jsonl: The path of a JSON Lines log, or "-" for standard output.
        overwrite: Replace the log if it exists.
        on_record: Called with each record, as a dict, from the block's thread.
        curve_key: The path of a secret CURVE key. Subscribers then need its public half.
        curve_clients: A folder with the public keys of the only subscribers allowed.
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
    ) -> None:
        outlets = Outlets(
            zmq=zmq,
            jsonl=jsonl,
            overwrite=overwrite,
            curve_key=curve_key,
            curve_clients=curve_clients,
        )
        super().__init__("cdosqm_publisher", [np.uint8], [])
        self._outlets, self._on_record = outlets, on_record
        self._unfinished = b""

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        *lines, self._unfinished = (self._unfinished + inputs[0].tobytes()).split(b"\n")
        if len(self._unfinished) > LONGEST_RECORD_BYTES:
            raise InputError(_WRONG_INPUT)
        if lines:
            self._deliver(lines)
        return len(inputs[0])

    def stop(self) -> bool:
        try:
            self._outlets.close()
        except OSError as error:  # a network file system may report a full disk only now
            self._fail(error)
        return True

    def _deliver(self, lines: list[bytes]) -> None:
        try:
            records = [json.loads(line) for line in lines]
        except ValueError:
            raise InputError(_WRONG_INPUT) from None
        try:
            self._outlets.send(records, lines)
        finally:  # a full disk must not hide an alert
            if self._on_record:
                for record in records:
                    self._on_record(record)
