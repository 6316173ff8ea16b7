"""The whole sky from a source that runs in real time, and drops what is not taken in time."""

import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import gr

import cdosqm
from _common import print_table, recording
from speed import SKIES
from stand_in import StandIn

# Whole secondary codes and whole cycles of a tiny Doppler leave the loop without a seam.
LOOPS_S = {"12 L1CA, 10 B1C, 10 E1C and 8 L1C, 40 MS/s": 18, "10 B2a, 25 MS/s": 4}


def _stolen_s() -> float:
    """CPU time that a virtual machine's host has given to others, for each core."""
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / os.cpu_count()


def run(title: str, duration_s: float) -> list[object]:
    loop_s, scenario = LOOPS_S[title], SKIES[title]
    satellites = [
        replace(s, doppler_hz=(k - len(scenario.satellites) // 2) / loop_s)
        for k, s in enumerate(scenario.satellites)
    ]
    meta = recording(
        "paced", replace(scenario, satellites=satellites, duration_s=loop_s, monitored_only=True)
    )
    samples = np.fromfile(meta.with_suffix(".sigmf-data"), np.int8).reshape(-1, 2)
    source = StandIn(
        samples, scenario.rate_hz, tags="uhd", paced=True, buffer_s=0.02, loops=duration_s / loop_s
    )
    counts, heartbeats = Counter(), []

    def take(record: dict) -> None:
        counts["shed" if record.get("reason") == "shed under overload" else record["type"]] += 1
        if record["type"] == "heartbeat":
            heartbeats.append(record)

    signals = list(dict.fromkeys(one.signal for one in satellites))
    monitor = cdosqm.monitor(scenario.rate_hz, signals=signals, item_type="ci8", live=True)
    top = gr.top_block()
    top.connect(source, monitor, cdosqm.publisher(on_record=take))
    stolen_s = _stolen_s()
    top.run()
    loads, tracked = ([beat[name] for beat in heartbeats] for name in ("load", "tracked"))
    whole_s = next((beat["t"] for beat in heartbeats if beat["tracked"] >= len(satellites)), np.nan)
    return [
        title,
        f"{duration_s:g}",
        source.overflows,
        f"{np.median(loads):.2f}, {max(loads):.2f}",
        f"{whole_s:.0f}",
        tracked[-1],
        counts["shed"],
        counts["alert"],
        f"{(_stolen_s() - stolen_s) / duration_s:.0%}",
    ]


if __name__ == "__main__":
    seconds = [float(word) for word in sys.argv[1:]] or [600.0] * len(LOOPS_S)
    print_table(
        [
            "Sky",
            "Seconds",
            "Drops",
            "Load: median, highest",
            "All in track after, s",
            "In track at the end",
            "Shed",
            "Alerts",
            "CPU taken by the host",
        ],
        (
            run(title, duration_s)
            for title, duration_s in zip(LOOPS_S, seconds, strict=False)
            if duration_s
        ),
    )
