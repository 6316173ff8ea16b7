"""Cuts a stream into slices that overlap."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from ... import _native
from ..._base.checks import within
from ..._base.errors import InputError
from ..._sources.recordings.stream import Stream

# The time to alert. A fault then either begins while the new slice tracks it, or has been tested
# for this long by the one before. The tracker's own memories are no longer.
_LEAD_IN_S = 6.0
_LEAD_IN_EPOCHS = 2  # the one that the seam cuts, and one that both slices have whole
_TAIL_S = 2 * _native.Splicer.margin_s  # so that the end of the samples changes nothing in it
_USUAL_EPOCHS, _FEWEST_LEAD_INS = 120, 5  # the first bounds memory, and the second what is wasted
_SHORTEST_S = 1.0
_LONGEST_S = 1e7  # the tracker takes a longer gap for a clock being set


@dataclass(frozen=True)
class Slice:
    stream: Stream  # with its lead-in and tail
    until_s: float  # the next seam, in the records' time
    samples: int  # between its seams


def checked_slice_s(slice_s: float | None, integration_s: float) -> float:
    if slice_s is None:
        return max(_USUAL_EPOCHS * integration_s, _FEWEST_LEAD_INS * _lead_in_s(integration_s))
    return within("slice", slice_s, max(_SHORTEST_S, integration_s), _LONGEST_S, "s")


def cut(stream: Stream, slice_s: float, integration_s: float) -> list[Slice]:
    """Their length counts the samples that the stream has, not those it lost."""
    stream, rate_hz = _portable(stream), stream.rate_hz
    total, length = stream.samples or 0, round(slice_s * rate_hz)
    lead_in, tail = round(_lead_in_s(integration_s) * rate_hz), round(_TAIL_S * rate_hz)
    if _place(stream, total - 1)[0] >= _LONGEST_S * rate_hz:
        raise InputError(
            f"{stream.description.data_path} spans over {_LONGEST_S / 86400:.0f} days: "
            "take a part, with --skip and --duration"
        )
    slices = []
    for start, end in pairwise([0, *range(length, total - tail, length), total]):
        first = start - lead_in if start - lead_in >= tail else 0
        part = stream.excerpt(first / rate_hz, (end + tail - first) / rate_hz)
        until_s = math.inf if end == total else (_place(stream, end - 1)[0] + 1) / rate_hz
        part = _after_gap(part, *_place(stream, first)) if first else part
        slices.append(Slice(part, until_s, end - start))
    return slices


def _lead_in_s(integration_s: float) -> float:
    return max(_LEAD_IN_S, _LEAD_IN_EPOCHS * integration_s)


def _portable(stream: Stream) -> Stream:
    """As it is now, for a process in another folder."""
    stated, storage = stream.description, stream.description.storage
    if storage.compression:
        raise InputError(
            f"{stated.data_path} is compressed, so no worker could read its part alone: "
            "unpack it, or use `monitor`"
        )
    stored = replace(storage, paths=tuple(path.absolute() for path in storage.paths))
    return replace(stream, description=replace(stated, stored=stored), more_samples=0)


def _place(stream: Stream, sample: int) -> tuple[int, bool]:
    """The tracker's number for this sample, and whether it could then measure a break.

    After one of unknown length, it has no time tag to measure the next from.
    """
    number, has_time, held = sample, True, stream.runs[0].samples or 0
    for run in stream.runs[1:]:
        if held > sample:
            break
        if run.missing_s is None:
            has_time = False
        elif run.missing_s:
            is_measured = has_time and 0 < run.missing_s < _LONGEST_S
            number += round(run.missing_s * stream.rate_hz) * is_measured
            has_time = True
        held += run.samples or 0
    return number, has_time


def _after_gap(part: Stream, number: int, has_time: bool) -> Stream:
    """As if all before it were lost, so that its epochs and heartbeats fall where one pass's do.

    A gap lies between samples, so it takes two spare ones.
    """
    first, *others = part.runs
    spare = replace(first, samples=1)
    gap = [spare, replace(spare, missing_s=(number - 2) / part.rate_hz)]
    return replace(part, runs=(*gap, replace(first, missing_s=0 if has_time else None), *others))
