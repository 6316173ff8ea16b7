"""A capture's SigMF metadata."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import __version__
from ..._base.records import Record
from ..._base.times import origin_s, utc_text
from ..._sources.recordings.formats import SampleFormat
from ..._sources.sigmf_writing import annotation, metadata_text

SETTINGS, SETTINGS_VERSION = "cdosqm:settings", 1


@dataclass(frozen=True)
class Subject:
    """One band's samples, and how they are monitored."""

    format: SampleFormat
    rate_hz: float
    centre_hz: float
    is_live: bool
    integration_s: float
    flags: Mapping[str, Any]  # of `monitor`
    files: Mapping[str, bytes | Path]  # that the flags name. A path is read for each capture


class Layout:
    """Where the pieces that were written lie. An index is a record's `t` times the rate."""

    def __init__(self) -> None:
        self.samples = 0
        self._stretches: list[tuple[int, int, bool]] = []  # the sample, the index, is it untimed
        self._next_index = -1

    def add(self, index: int, count: int, follows_untimed_gap: bool) -> None:
        if index != self._next_index or follows_untimed_gap:
            self._stretches.append((self.samples, index, follows_untimed_gap))
        self.samples, self._next_index = self.samples + count, index + count

    @property
    def first_index(self) -> int:
        return self._stretches[0][1]

    def sample_at(self, index: int) -> int:
        """The last sample before that index."""
        end, sample = self.samples, 0
        for start, start_index, _ in reversed(self._stretches):
            if start_index < index:
                sample = min(start + index - start_index, end) - 1
                break
            end = start
        return sample

    def segments(self) -> list[dict[str, Any]]:
        """The global index counts anew after a gap of unknown length, as in a new stream."""
        segments, origin = [], self.first_index
        for sample, index, is_untimed in self._stretches:
            origin = index if is_untimed else origin
            segments.append({"core:sample_start": sample, "core:global_index": index - origin})
        return segments


def metadata(
    subject: Subject, layout: Layout, causes: list[Record], timed: Record, trouble: str
) -> bytes:
    """`timed` is the record that gives the time, and `trouble` why it was cut short, if it was."""
    start_s = layout.first_index / subject.rate_hz
    segments = [one | {"core:frequency": subject.centre_hz} for one in layout.segments()]
    if (unix_s := origin_s(timed)) is not None:
        segments[0]["core:datetime"] = utc_text(unix_s + start_s)
    header = {
        "core:recorder": f"gr-cdosqm {__version__}",
        "core:description": f"INCOMPLETE, as {trouble}. " * bool(trouble)
        + f"The samples about the {', '.join(map(label, causes))}",
        "cdosqm:start_t_s": start_s,
        SETTINGS: {"version": SETTINGS_VERSION, **subject.flags},
    }
    # It marks the last sample too, so that a copy that is cut short is refused.
    marks = [annotation(range(layout.samples), "capture", {})]
    for cause in sorted(causes, key=lambda cause: cause["t"]):
        sample = layout.sample_at(round(cause["t"] * subject.rate_hz))
        marks.append(annotation(range(sample, sample + 1), label(cause), {"record": cause}))
    return metadata_text(subject.format.name, subject.rate_hz, header, segments, marks).encode()


def label(cause: Record) -> str:
    kind = "alert on" if cause["type"] == "alert" else "withdrawal of"
    return f"{kind} {cause['signal']} PRN {cause['prn']}"
