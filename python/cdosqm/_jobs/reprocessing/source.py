"""The tracked slices of one carrier, in order, as the source of the verdict's flowgraph."""

import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ... import _native
from ..._base.python_block import WORK_DONE, PythonBlock
from .folder import SliceId, WorkFolder
from .slices import Slice

_POLL_S = 0.02
_BUFFER_BYTES = 1 << 21  # small buffers cost more in thread switches than the verdict does


class Board:
    """What the dispatcher and the sources tell each other."""

    def __init__(self, carriers: int) -> None:
        self.tracked: set[SliceId] = set()
        self.spliced: list[float] = [0] * carriers  # how many slices; infinite after the last
        self.stop = threading.Event()


class SliceSource(PythonBlock):
    def __init__(self) -> None:
        super().__init__("cdosqm_slice_source", [], [np.uint8])
        self.set_min_output_buffer(0, _BUFFER_BYTES)
        self._pieces: Iterator[bytes] = iter(())
        self._waiting = np.empty(0, np.uint8)
        self.samples_done = 0

    def follow(
        self, carrier: int, slices: Sequence[Slice], folder: WorkFolder, board: Board
    ) -> None:
        self._pieces = self._spliced(carrier, slices, folder, board)

    def _spliced(
        self, carrier: int, slices: Sequence[Slice], folder: WorkFolder, board: Board
    ) -> Iterator[bytes]:
        splicer = _native.Splicer()
        for number, one in enumerate(slices):
            # A carrier that ran ahead would pile its records up in the merger.
            while (carrier, number) not in board.tracked or min(board.spliced) < number:
                if board.stop.wait(_POLL_S):
                    return
                yield b""
            splicer.begin(one.until_s)
            for piece in folder.pieces((carrier, number)):
                if board.stop.is_set():
                    return
                yield splicer.push(piece)
            self.samples_done += one.samples
            board.spliced[carrier] += 1
        board.spliced[carrier] = math.inf

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not len(self._waiting):
            if (piece := next(self._pieces, None)) is None:
                return WORK_DONE
            self._waiting = np.frombuffer(piece, np.uint8)
        count = min(len(outputs[0]), len(self._waiting))
        outputs[0][:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count
