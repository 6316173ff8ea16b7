"""The tracked slices of one carrier, in order, as the source of the verdict's flowgraph."""

import math
import threading
from collections.abc import Iterator, Sequence

from ... import _native
from ..._base.python_block import PacketSource
from .folder import SliceId, WorkFolder
from .slices import Slice

_POLL_S = 0.02


class Board:
    """What the dispatcher and the sources tell each other."""

    def __init__(self, carriers: int) -> None:
        self.tracked: set[SliceId] = set()
        self.spliced: list[float] = [0] * carriers  # how many slices; infinite after the last
        self.stop = threading.Event()


class SliceSource(PacketSource):
    def __init__(self) -> None:
        super().__init__("cdosqm_slice_source")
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
