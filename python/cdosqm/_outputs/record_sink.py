"""The base of the blocks that take the detector's records."""

import json
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.python_block import PythonBlock
from .._base.records import LONGEST_RECORD_BYTES, Record


class RecordSink(PythonBlock):
    def __init__(self, name: str) -> None:
        super().__init__(name, [np.uint8], [])
        self._unfinished = b""

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        content = inputs[0].tobytes()
        if content.startswith(b'{"v":'):  # the rest of a line is lost if a flowgraph is stopped
            self._unfinished = b""
        *lines, self._unfinished = (self._unfinished + content).split(b"\n")
        try:
            if len(self._unfinished) > LONGEST_RECORD_BYTES:
                raise ValueError
            records = [json.loads(line) for line in lines]
        except ValueError:
            raise InputError(
                f"the input of {self.name()} is not records: connect it to the SQM detector"
            ) from None
        if records:
            self._deliver(records, lines)
        return len(inputs[0])

    def stop(self) -> bool:
        try:
            self._end()
        except Exception as error:  # a network file system may report a full disk only now
            self._fail(error)
        return True

    def _end(self) -> None:
        """No more records will come, unless the flowgraph is started again."""

    def _deliver(self, records: list[Record], lines: list[bytes]) -> None:
        """`lines` are the same records, as they came."""
        raise NotImplementedError
