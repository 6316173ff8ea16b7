"""The monitor's own tracker, run on the start of a recording with some settings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from ..._base.errors import InputError
from ..._monitor.detector import sqm_detector
from ..._monitor.stages import cdo_accumulator, metric_smoother
from ..._monitor.tracking import tracker
from ..._sources.recordings import Band, Stream
from ..._sources.recordings.source import StreamSource
from ..quiet import quiet_blocks

_FIELDS = ("signal", "prn", "cn0_dbhz", "doppler_hz", "code_offset_ms")
_HELD_SHARE = 0.4  # of the time; each loss of samples costs 20 ms of a look that may last 100
_HELD_CN0_DBHZ = 33.0  # a channel that follows noise reports less


@dataclass(frozen=True)
class Trial:
    satellites: list[dict[str, Any]]  # all that were acquired
    held: list[dict[str, Any]]  # those that stayed in lock
    gaps: int  # that tracking found
    correction: tuple[float, bool] | None  # the IF and conjugation that the tracker changed to
    duration_s: float


@quiet_blocks()
def try_settings(
    stream: Stream, band: Band, conjugate: bool, prns: Sequence[int] | None, duration_s: float
) -> Trial:
    source = StreamSource(stream.excerpt(0, duration_s))
    tracking = tracker(
        stream.rate_hz,
        signals=band.signals,
        prns=prns,
        if_hz=band.if_hz,
        item_type=stream.format.item_type,
        conjugate=conjugate,
    )
    # The detector only writes the records here: its verdicts are not used.
    stages = [tracking, cdo_accumulator(), metric_smoother(), sqm_detector(station="inspect")]
    flowgraph, sink = gr.top_block("cdosqm_inspect"), blocks.vector_sink_b()
    flowgraph.connect(source, *stages, sink)
    flowgraph.run()
    source.raise_if_failed()
    for stage in stages:
        if stage.error():
            raise (InputError if stage.error_is_input() else RuntimeError)(stage.error())
    records = [json.loads(line) for line in bytes(sink.data()).splitlines()]
    return _judge(records, tracking.samples_done() / stream.rate_hz)


def _judge(records: list[dict[str, Any]], duration_s: float) -> Trial:
    acquired: dict[tuple[str, int], dict[str, Any]] = {}
    locked, lost, gaps, correction = set(), set(), 0, None
    for record in records:
        kind, key = record["type"], (record.get("signal", ""), record.get("prn", 0))
        if kind == "acquired":
            acquired.setdefault(key, {name: record[name] for name in _FIELDS})
            lost.discard(key)
        elif kind == "lost":
            lost.add(key)
        elif kind == "epoch" and record["integration_s"] >= _HELD_SHARE * duration_s:
            locked |= {key} if (record["cn0_dbhz"] or 0) >= _HELD_CN0_DBHZ else set()
        elif kind == "gap":
            gaps += record["found_by"] == "tracking"
        elif record.get("event") == "tuning":
            correction = record["if_hz"] + 0.0, record["conjugate"]
    held = [acquired[key] for key in sorted(acquired) if key in locked - lost]
    return Trial([acquired[key] for key in sorted(acquired)], held, gaps, correction, duration_s)
