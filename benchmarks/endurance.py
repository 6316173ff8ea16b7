"""An hour of signal, and more than 2^32 samples: memory and speed must not drift."""

import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

from gnuradio import gr

import cdosqm
from _common import print_table
from cdosqm._sources import simulator
from harness import sky
from stand_in import StandIn, pairs

RATE_HZ, LOOP_S, DURATION_S, PARTS = 2.5e6, 10, 3600, 6


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def main() -> None:
    # With whole cycles of a tiny Doppler, the loop has no seam.
    dopplers = {f"prn{prn}": {"doppler_hz": (prn - 2.5) / 5} for prn in range(1, 5)}
    scenario = cdosqm.Scenario(satellites=sky(4, **dopplers), rate_hz=RATE_HZ, duration_s=LOOP_S)
    source = StandIn(pairs(simulator.generate(scenario)), RATE_HZ, loops=DURATION_S / LOOP_S)
    counts, marks = Counter(), []

    def take(record: dict) -> None:
        counts[record["type"]] += 1
        if record["type"] == "heartbeat" and (
            record["t"] == 10 or record["t"] % (DURATION_S / PARTS) == 0
        ):
            marks.append((record["t"], time.process_time(), resident_mb()))

    top = gr.top_block()
    top.connect(
        source,
        cdosqm.monitor(RATE_HZ, item_type="ci8", threads=1),
        cdosqm.publisher(on_record=take),
    )
    top.run()
    costs = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(marks)]
    print_table(
        ["Minute", *(f"{mark[0] / 60:.0f}" for mark in marks[1:])],
        [
            ["Resident MB", *(f"{mark[2]:.1f}" for mark in marks[1:])],
            ["CPU time ÷ the first part's", *(f"{cost / costs[0]:.2f}" for cost in costs)],
        ],
    )
    print(
        f"{source.position / 2**32:.1f} × 2³² samples gave {counts['epoch']:,} epochs, "
        f"{counts['alert']} alerts and {counts['lost']} losses."
    )


if __name__ == "__main__":
    main()
