"""The base of the blocks that are written in Python."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import gr

WORK_DONE = -1
_BUFFER_BYTES = 1 << 21  # small buffers cost more in thread switches than the verdict does

# GNU Radio 3.10 holds no reference to a Python block, and crashes if one is collected.
_KEPT_ALIVE: list["PythonBlock"] = []


class PythonBlock(gr.sync_block):
    """A block that ends the flowgraph when it fails, and keeps the exception for the caller."""

    def __init__(self, name: str, in_sig: list[Any], out_sig: list[Any]) -> None:
        super().__init__(name, in_sig, out_sig)
        self._failure: Exception | None = None
        _KEPT_ALIVE.append(self)

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        """Do what `work` does in other blocks."""
        raise NotImplementedError

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        try:
            return WORK_DONE if self._failure else self.process(input_items, output_items)
        except Exception as error:  # it would end this thread alone, and hang the others
            self._fail(error)
            return WORK_DONE

    def _release(self) -> None:
        """Lets the block be garbage collected. Call it once no flowgraph holds the block."""
        _KEPT_ALIVE.remove(self)

    def has_failed(self) -> bool:
        return self._failure is not None

    def raise_if_failed(self) -> None:
        """Raise what stopped the block, if anything did. Call it after the flowgraph ends."""
        if self._failure:
            raise self._failure

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        gr.logger(self.name()).error(str(error).encode(errors="replace").decode())


class PacketSource(PythonBlock):
    """Puts out bytes that come in pieces of any size."""

    def __init__(self, name: str, pieces: Iterable[bytes] = ()) -> None:
        super().__init__(name, [], [np.uint8])
        self.set_min_output_buffer(0, _BUFFER_BYTES)
        self._pieces = iter(pieces)
        self._waiting = np.empty(0, np.uint8)

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not len(self._waiting):
            if (piece := next(self._pieces, None)) is None:
                return WORK_DONE
            self._waiting = np.frombuffer(piece, np.uint8)
        count = min(len(outputs[0]), len(self._waiting))
        outputs[0][:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count
