"""The sink for the detector's records."""

import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._python_block import PythonBlock
from . import Record
from .broadcast import Broadcast, topic
from .log import Log

_LONGEST_RECORD_BYTES = 1 << 20
_WRONG_INPUT = "the publisher's input is not records: connect it to the SQM detector"


class publisher(PythonBlock):
    """Send the detector's records to subscribers, a log and a function.

    If one of them fails, the flowgraph ends, and `raise_if_failed()` says why.

    Args:
        zmq: A ZeroMQ endpoint to bind now. A bare port is on 127.0.0.1.
        jsonl: The path of a JSON Lines log, or "-" for standard output.
        overwrite: Replace the log if it exists.
        on_record: Called with each record, as a dict, from the block's thread.
    """

    def __init__(
        self,
        *,
        zmq: str | int | None = None,
        jsonl: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        on_record: Callable[[Record], object] | None = None,
    ) -> None:
        # Bind first: an endpoint in use must not cost the user an old log.
        broadcast = None if zmq is None or zmq == "" else Broadcast(zmq)
        try:
            log = Log(jsonl, overwrite=overwrite) if jsonl else None
        except InputError:
            if broadcast:
                broadcast.close()
            raise
        super().__init__("cdosqm_publisher", [np.uint8], [])
        self._broadcast, self._log, self._on_record = broadcast, log, on_record
        self._unfinished = b""

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        *lines, self._unfinished = (self._unfinished + inputs[0].tobytes()).split(b"\n")
        if len(self._unfinished) > _LONGEST_RECORD_BYTES:
            raise InputError(_WRONG_INPUT)
        if lines:
            self._deliver(lines)
        return len(inputs[0])

    def stop(self) -> bool:
        if self._broadcast:
            self._broadcast.close()
        try:
            if self._log:
                self._log.close()
        except OSError as error:  # a network file system may report a full disk only now
            self._fail(error)
        return True

    def _deliver(self, lines: list[bytes]) -> None:
        try:
            records = [json.loads(line) for line in lines]
        except ValueError:
            raise InputError(_WRONG_INPUT) from None
        try:
            if self._log:
                self._log.write(b"\n".join([*lines, b""]))
        finally:  # a full disk must not hide an alert
            if self._broadcast:
                self._broadcast.send(list(zip(map(topic, records), lines, strict=True)))
            if self._on_record:
                for record in records:
                    self._on_record(record)
