"""The monitor's own tracker, run on the start of a recording with some settings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, cast

from gnuradio import blocks, gr

from ... import _native
from ..._base.errors import InputError
from ..._monitor.planner import Planner
from ..._monitor.sky_tables import SkyTables
from ..._monitor.stages import cdo_accumulator, metric_smoother
from ..._monitor.tracking import tracker
from ..._sources.recordings import Band, Stream
from ..._sources.recordings.source import StreamSource
from ..quiet import quiet_blocks

_FIELDS = ("signal", "prn", "cn0_dbhz", "doppler_hz", "code_offset_ms")
_HELD_SHARE = 0.4  # of the time; each loss of samples costs 20 ms of a look that may last 100
_HELD_CN0_DBHZ = 33.0  # a channel that follows noise reports less
_PLAN_HZ = 24e6  # any would do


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
    stages = [tracking, cdo_accumulator(), metric_smoother(), _record_writer()]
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


def _record_writer() -> _native.DetectorBlock:
    """A detector whose verdicts are not used.

    A plan takes seconds to work out for each rate and bandwidth. This one asks for the same
    whatever the samples, so that it comes from the cache.
    """
    planner = Planner(None, _PLAN_HZ, None, None)

    def make_plan(request: _native.PlanRequest) -> _native.SignalPlan:
        setup = SimpleNamespace(
            rate_hz=_PLAN_HZ, signals=request.setup.signals, metrics=request.setup.metrics
        )
        same = SimpleNamespace(setup=setup, signal=request.signal, path="", is_first=False)
        return planner.make_plan(cast(_native.PlanRequest, same))

    return _native.DetectorBlock(
        "inspect", None, make_plan, SkyTables(None).make_table, follows_host_clock=False
    )
