"""The satellites that the monitor itself acquires at the start of a recording."""

import json
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from ..._monitor.hierarchy import monitor
from ..._sources.recordings import Band, Stream
from ..._sources.recordings.source import StreamSource

_LOOK_S = 0.05
_FIELDS = ("signal", "prn", "cn0_dbhz", "doppler_hz", "code_offset_ms")


def acquire(
    stream: Stream, band: Band, conjugate: bool, prns: Sequence[int] | None
) -> list[dict[str, Any]]:
    source = StreamSource(stream.excerpt(0, _LOOK_S))
    chain = monitor(
        stream.rate_hz,
        signals=band.signals,
        prns=prns,
        if_hz=band.if_hz,
        item_type=stream.format.item_type,
        conjugate=conjugate,
    )
    flowgraph, sink = gr.top_block("cdosqm_inspect"), blocks.vector_sink_b()
    flowgraph.connect(source, chain, sink)
    flowgraph.run()
    source.raise_if_failed()
    chain.raise_if_failed()
    found: dict[tuple[str, int], dict[str, Any]] = {}
    for record in map(json.loads, bytes(sink.data()).splitlines()):
        if record["type"] == "acquired":
            found.setdefault((record["signal"], record["prn"]), {k: record[k] for k in _FIELDS})
    return [found[key] for key in sorted(found)]
