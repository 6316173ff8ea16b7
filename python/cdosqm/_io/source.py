"""A recording as a GNU Radio source."""

from typing import Any

import numpy as np

from .._errors import InputError
from .._python_block import WORK_DONE, PythonBlock
from .recording import Recording

# Small buffers cost more in thread switches than the signal processing does.
_BUFFER_SAMPLES = 1 << 20


class RecordingSource(PythonBlock):
    """One item a sample, of the tracker's type `recording.format.item_type`."""

    def __init__(self, recording: Recording) -> None:
        self._format = recording.format
        item = np.dtype((self._format.item_axis, (self._format.axes,)))
        super().__init__("cdosqm_recording_source", [], [item])
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self._path = recording.description.data_path
        self._position = recording.description.header_bytes
        self._samples_left = recording.samples

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        items = outputs[0][: self._samples_left]
        if len(items) == 0:
            return WORK_DONE
        is_native = self._format.axis == self._format.item_axis
        stored = items if is_native else np.empty(items.shape, self._format.axis)
        with self._path.open("rb") as file:
            file.seek(self._position)
            if file.readinto(stored.data) < stored.nbytes:
                raise InputError(f"{self._path} shrank while it was read: run again on a copy")
        if not is_native:
            items[:] = self._format.convert(stored)
        self._position += stored.nbytes
        self._samples_left -= len(items)
        return len(items)
