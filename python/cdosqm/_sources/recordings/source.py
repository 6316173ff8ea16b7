"""A recording as a GNU Radio source."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from ..._base.errors import InputError
from ..._base.files import AnyPath
from ..._base.python_block import WORK_DONE, PythonBlock
from .formats import parse_format
from .reading import Piece, pieces
from .recording import Recording, open_recording
from .stream import Stream

# Small buffers cost more in thread switches than the signal processing does.
_BUFFER_SAMPLES = 1 << 22
_KEPT_SAMPLES = 1 << 17  # enough to say why no satellite was found


class StreamSource(PythonBlock):
    """One item a sample, of the tracker's type `stream.format.item_type`.

    As from gr-uhd, `rx_time` tags the first sample and the first after a break of known length.
    It counts from zero. `rx_rate` alone tags a break of unknown length.
    """

    def __init__(self, stream: Stream, as_floats: bool = False) -> None:
        item = np.dtype(("f4" if as_floats else stream.format.item_axis, (stream.format.axes,)))
        super().__init__("cdosqm_recording_source", [], [item])
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self.set_min_noutput_items(_BUFFER_SAMPLES // 4)
        self._stream = stream
        self._rewind()

    def start(self) -> bool:
        # GNU Radio sets a maximum with each new buffer, so after a start and not after an unlock.
        # Left in place, it would override the minimum at the next start.
        if self.max_output_buffer(0) > 0 and not self._stream.is_pipe:
            self._rewind()
        self.set_max_output_buffer(0, -1)
        return True

    def _rewind(self) -> None:
        self._pieces: Iterator[Piece] | None = None
        self._waiting = self._stream.decode(np.empty(0, np.uint8))
        self._room = self._first_samples = self._waiting  # a pipe cannot be read again
        self._sent, self._lost_s = 0, 0.0
        self._quiet_since_s: float | None = None

    def _quiet_s(self) -> float:
        """How long it has been waiting for a pipe."""
        since_s = self._quiet_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def process(self, inputs: list[Any], outputs: list[Any]) -> int:
        out = outputs[0].reshape(len(outputs[0]), -1)
        if not len(self._waiting):
            self._room = out
            is_direct = out.dtype == self._waiting.dtype
            self._pieces = self._pieces or pieces(
                self._stream, (lambda: self._room) if is_direct else None
            )
            if (piece := next(self._pieces, None)) is None:
                return WORK_DONE
            self._waiting = piece.samples
            self._quiet_since_s = (
                (self._quiet_since_s or time.monotonic()) if piece.is_quiet else None
            )
            if len(piece.samples) and (piece.missing_s != 0 or not self._sent):
                self._tag(piece.missing_s)
            if (room := _KEPT_SAMPLES - self._sent) > 0:
                self._first_samples = np.concatenate([self._first_samples, piece.samples[:room]])
        count = min(len(out), len(self._waiting))
        if not np.may_share_memory(out, self._waiting):
            out[:count] = self._waiting[:count]
        self._waiting = self._waiting[count:]
        self._sent += count
        return count

    def _tag(self, missing_s: float | None) -> None:
        if missing_s is None:
            key, value = "rx_rate", pmt.from_double(self._stream.rate_hz)
        else:
            self._lost_s += missing_s
            fraction_s, whole_s = math.modf(self._sent / self._stream.rate_hz + self._lost_s)
            key = "rx_time"
            value = pmt.make_tuple(pmt.from_uint64(int(whole_s)), pmt.from_double(fraction_s))
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)


class recording_source(StreamSource):
    """A source block for a recording in any format that the command line reads.

    Lost samples are tagged as gr-uhd tags them. Each start of the flowgraph rewinds it. If the
    file cannot be read, the flowgraph ends, and `raise_if_failed()` says why.

    Args:
        recording: From `open_recording`, or the path of one that metadata describes in full.
        item_type: By default the recording's own, which is fastest. "cf32", or "rf32" for real
            samples, gives the same values as floats.

    Attributes:
        recording: Its `settings` are the arguments that `monitor` needs.
    """

    def __init__(self, recording: Recording | AnyPath, item_type: str | None = None) -> None:
        if not isinstance(recording, Recording):
            recording = open_recording(recording)
        own = recording.item_type
        floats = f"{own[0]}f32"
        wanted = parse_format(item_type).name.removesuffix("_le") if item_type else own
        if wanted not in (own, floats):
            choices = " or ".join(dict.fromkeys([own, floats]))
            raise InputError(f"{recording.path} cannot be given as {wanted}: choose {choices}")
        super().__init__(recording._only.stream, as_floats=wanted == floats)
        self.recording = recording
