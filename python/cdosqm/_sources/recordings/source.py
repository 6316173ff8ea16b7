"""A recording as a GNU Radio source."""

import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._base.python_block import WORK_DONE, PythonBlock
from .reading import pieces
from .recording import Recording

# Small buffers cost more in thread switches than the signal processing does.
_BUFFER_SAMPLES = 1 << 22
_KEPT_SAMPLES = 1 << 17


class RecordingSource(PythonBlock):
    """One item a sample, of the tracker's type `recording.format.item_type`.

    As from gr-uhd, `rx_time` tags the first sample and the first after a break of known length.
    It counts from zero. `rx_rate` alone tags a break of unknown length.
    """

    def __init__(self, recording: Recording) -> None:
        item = np.dtype((recording.format.item_axis, (recording.format.axes,)))
        super().__init__("cdosqm_recording_source", [], [item])
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self.set_min_noutput_items(_BUFFER_SAMPLES // 4)
        self._rate_hz = recording.rate_hz
        self._room: NDArray[Any] = np.empty(0, item)
        self._pieces = pieces(recording, lambda: self._room)
        self._waiting = recording.decode(np.empty(0, np.uint8))
        self._sent = 0
        self._lost_s = 0.0
        self.first_samples: NDArray[Any] = self._waiting  # a pipe cannot be read again

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not len(self._waiting):
            self._room = outputs[0].reshape(len(outputs[0]), -1)
            piece = next(self._pieces, None)
            if piece is None:
                return WORK_DONE
            self._waiting = piece.samples
            if len(piece.samples) and (piece.missing_s != 0 or not self._sent):
                self._tag(piece.missing_s)
            if (room := _KEPT_SAMPLES - self._sent) > 0:
                self.first_samples = np.concatenate([self.first_samples, piece.samples[:room]])
        count = min(len(outputs[0]), len(self._waiting))
        if not np.may_share_memory(outputs[0], self._waiting):
            outputs[0][:count] = self._waiting[:count].reshape(outputs[0][:count].shape)
        self._waiting = self._waiting[count:]
        self._sent += count
        return count

    def _tag(self, missing_s: float | None) -> None:
        if missing_s is None:
            key, value = "rx_rate", pmt.from_double(self._rate_hz)
        else:
            self._lost_s += missing_s
            fraction_s, whole_s = math.modf(self._sent / self._rate_hz + self._lost_s)
            key = "rx_time"
            value = pmt.make_tuple(pmt.from_uint64(int(whole_s)), pmt.from_double(fraction_s))
        self.add_item_tag(0, self._sent, pmt.intern(key), value)
