"""The start of a recording, to be read in any layout."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._sources.recordings import Stream, first_samples
from ..._sources.recordings.description import Description, Overrides
from ..._sources.recordings.stream import check
from .flags import Flags
from .layouts import (
    ALIGNMENT_BYTES,
    JUDGED_BYTES,
    Layout,
    looks_random,
    plain_packings,
    ranked_layouts,
)
from .levels import as_signal

_ANY_RATE_HZ = 1e6  # for reading samples before their rate is known
_FEWEST_BYTES = 2000  # 4 ms of 1-bit I/Q at 2 MS/s
_HEAD_BYTES = 1 << 22  # the middle of these is judged: past any header, and a radio's settling
_LEAD_SAMPLES, _BLOCK_SAMPLES = 1 << 21, 1 << 10
_HEADER_BLOCKS = 64  # a header may look like noise in places, but is no longer than this
_ODD_RATIO = 4.0  # to the usual spread; noise in a block keeps within a tenth of it


class Head:
    """Its bytes, and what their statistics say.

    Attributes:
        layouts: The likeliest first. There are none if the file is too short to tell.
        outsiders: Layouts that the statistics speak against, but the satellites may not.
        lead_bytes: Of a header or silence, which is not searched.
        is_fixed: Whether metadata gives the layout.
        has_format: Whether that or a flag gives the format.
        rate_hz: If flags or metadata give it.
    """

    def __init__(self, stated: Description, flags: Flags) -> None:
        self.stated, self._flags = stated, flags
        self.rate_hz = flags.rate_hz or stated.rate_hz
        self.lead_bytes = self._skipped_bytes = 0
        self.looks_random = False
        self.is_fixed = bool(stated.packing or stated.format or stated.channels > 1)
        self.has_format = bool(self.is_fixed or flags.format)
        self.layouts = [Layout(flags.format)] if self.is_fixed else self._ranked()
        self.outsiders: list[Layout] = []
        if not self.layouts:
            return
        try:
            self.stream(self.layouts[0], _ANY_RATE_HZ)
        except InputError:
            if flags.format:
                raise
            self.layouts = []
            return
        if not self.has_format:
            self.outsiders = plain_packings(self.layouts[0])
        if not self.is_fixed:
            step = self.sample_bytes(self.layouts[0])
            self._skipped_bytes = _aligned(flags.skip_s * (self.rate_hz or 0) * step)
            if not self._skipped_bytes:
                self.lead_bytes = _aligned(step * _odd_samples(self.stored(self.layouts[0])))

    def stream(self, layout: Layout, rate_hz: float, start_byte: int = 0) -> Stream:
        first, *others = self.stated.segments
        first = replace(first, start_byte=first.start_byte + start_byte + layout.offset_bytes)
        stated = replace(self.stated, segments=(first, *others))
        return check(stated, Overrides(layout.format, rate_hz, self._flags.centre_hz))

    def sample_bytes(self, layout: Layout) -> float:
        stream = self.stream(layout, _ANY_RATE_HZ)
        return stream.group_bytes / stream.group_samples

    def stored(self, layout: Layout, count: int = _LEAD_SAMPLES, first: int = 0) -> NDArray[Any]:
        """A row for each sample. There are none if the file holds next to none in this layout."""
        try:
            stream = self.stream(layout, _ANY_RATE_HZ, self.lead_bytes + self._skipped_bytes)
            if self.is_fixed and self.rate_hz:
                first += round(self._flags.skip_s * self.rate_hz)
            stream = stream.excerpt(first / _ANY_RATE_HZ)
        except InputError:
            return np.zeros((0, 1), np.float32)
        return first_samples(stream, count)

    def signal(self, layout: Layout, count: int, first: int = 0) -> NDArray[Any]:
        stored = self.stored(layout, count, first)
        return as_signal(stored) if len(stored) else stored[:, 0]

    def _ranked(self) -> list[Layout]:
        start_byte, size = self.stated.segments[0].start_byte, self.stated.storage.size()
        with self.stated.storage.open() as file:
            file.seek(start_byte)
            content = file.read(_HEAD_BYTES)
        if len(content) < _FEWEST_BYTES:
            return []
        middle = _aligned(max(len(content) - JUDGED_BYTES, 0) / 2)
        judged = content[middle : middle + JUDGED_BYTES]
        self.looks_random = not self._flags.format and looks_random(judged)
        return ranked_layouts(judged, size and size - start_byte, self._flags.format)


def _aligned(count_bytes: float) -> int:
    return math.ceil(count_bytes / ALIGNMENT_BYTES) * ALIGNMENT_BYTES


def _odd_samples(stored: NDArray[Any]) -> int:
    """How many at the start are far louder or quieter than the rest."""
    count = len(stored) // _BLOCK_SAMPLES
    if not count:
        return 0
    with np.errstate(all="ignore"):
        blocks = stored[: count * _BLOCK_SAMPLES, 0].reshape(count, -1).astype(np.float64)
        spreads = np.nan_to_num(blocks.std(axis=1), nan=np.inf)
        ratios = spreads / np.median(spreads[count // 2 :])
    is_odd = ~((ratios < _ODD_RATIO) & (ratios > 1 / _ODD_RATIO))
    if is_odd[count // 2 :].mean() > 0.5:
        return 0
    end = int(np.flatnonzero(is_odd[: min(_HEADER_BLOCKS, count // 4 + 1)]).max(initial=-1)) + 1
    while 0 < end < count and is_odd[end]:
        end += 1
    return end * _BLOCK_SAMPLES
