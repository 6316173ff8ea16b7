"""The monitor's verdict on a scenario, with simulated epochs in place of samples."""

import json
from typing import Any

from gnuradio import blocks, gr

from .._base.python_block import PacketSource
from .._base.records import Record
from .._design.metrics import DEFAULT_METRICS, edges_for
from .._monitor.halves import VerdictHalf
from .._monitor.tracking import find_signals, tracker_config
from .._sources.simulator import Scenario, epochs


def own_satellites(scenario: Scenario) -> dict[str, Any]:
    """The settings of a monitor that looks for these alone."""
    return {
        "signals": list(dict.fromkeys(satellite.signal for satellite in scenario.satellites)),
        "prns": [satellite.prn for satellite in scenario.satellites],
    }


def watch_epochs(
    scenario: Scenario, integration_s: float = 1.0, noise_seed: int = 0, **settings: Any
) -> list[Record]:
    """`settings` are the monitor's. Another `noise_seed` gives the same sky with other noise."""
    own, rate_hz = own_satellites(scenario), scenario.rate_hz
    signals, block_s = find_signals(own["signals"]), epochs.block_s(integration_s)
    edges = edges_for(
        settings.get("metrics", DEFAULT_METRICS), signals[0], settings.get("bin_edges_chips")
    )
    tracker = tracker_config(
        rate_hz, signals, own["prns"], 0, "cf32", False, None, block_s=block_s, edges_chips=edges
    )
    verdict = VerdictHalf(rate_hz, integration_s=integration_s, **own, **settings)
    pieces = epochs.epoch_packets(scenario, tracker, own["signals"], integration_s, noise_seed)
    top, source, sink = gr.top_block(), PacketSource("epochs", pieces), blocks.vector_sink_b()
    try:
        top.connect(source, verdict, sink)
        top.run()
    finally:
        # After Ctrl-C the threads may still be using the source.
        top.stop()
        top.wait()
        top.disconnect_all()
        source._release()
    source.raise_if_failed()
    verdict.raise_if_failed()
    return [json.loads(line) for line in bytes(sink.data()).splitlines()]
