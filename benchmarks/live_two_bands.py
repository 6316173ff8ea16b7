"""Thirty signals on L1 and L5, at 25 MS/s each, from a mock radio under the real gr-soapy.

It runs in real time on two cores. They could not simulate this sky as well, so a recording is
played again and again. Its noise repeats, so the verdicts mean nothing.
"""

import argparse
import os
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from _common import print_table, recording
from _live import live_monitor
from cdosqm import Scenario
from harness import select, sky

RATE_HZ = 25e6
LOOP_S = 4  # whole secondary codes, and whole cycles of a tiny Doppler, leave no seam
BANDS = ({"L1CA": 10, "E1C": 6}, {"L5Q": 8, "E5aQ": 6})
TOTAL = sum(sum(band.values()) for band in BANDS)


def write_band(path: Path, counts: dict[str, int], seed: int) -> None:
    satellites = [
        one
        for k, (signal, count) in enumerate(counts.items())
        for one in sky(count, signal, seed=2 * seed + k)
    ]
    still = [
        replace(one, doppler_hz=(k - len(satellites) // 2) / LOOP_S)
        for k, one in enumerate(satellites)
    ]
    scenario = Scenario(satellites=still, rate_hz=RATE_HZ, duration_s=LOOP_S, seed=seed)
    samples = recording("live_two_bands", scenario).with_suffix(".sigmf-data")
    np.fromfile(samples, np.int8).astype(np.int16).tofile(path)


def cpu_s(pid: int) -> np.ndarray:
    """Of the monitor, of its driver's process, and of the threads of both that work the pipes."""

    def used_s(folder: Path) -> float:
        ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    (driver,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    both = [Path(f"/proc/{one}") for one in (pid, driver)]
    pipes_s = 0.0
    for task in (task for process in both for task in (process / "task").iterdir()):
        with suppress(OSError):  # a thread that has just ended
            pipes_s += used_s(task) * (task / "comm").read_text().startswith("cdosqm_radio")
    return np.array([*map(used_s, both), pipes_s])


def run(folder: Path, duration_s: float) -> None:
    for index, counts in enumerate(BANDS):
        write_band(folder / str(index), counts, index)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    signals = ",".join(name for band in BANDS for name in band)
    words = [f"soapy:driver=twin,folder={folder}", "--signal", signals, "--rate", RATE_HZ]
    records, marks = [], []
    with live_monitor(duration_s, *words) as (child, stream):
        for record in stream:
            records.append(record)
            # Once the first search is over, and while the driver still runs.
            if record["type"] == "heartbeat" and duration_s / 2 <= record["t"] < duration_s - 2:
                marks.append((time.monotonic(), cpu_s(child.pid)))
    monitor_s, driver_s, pipes_s = (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])
    beats = select(records, "heartbeat")
    whole_s = next((beat["t"] for beat in beats if beat["tracked"] >= TOTAL), np.nan)
    tested = {
        (one["signal"], one["prn"])
        for one in select(records, "epoch")
        if one["t"] > beats[-1]["t"] - 3
    }
    print_table(
        ["Figure", "Value"],
        [
            ("Seconds", f"{duration_s:g}"),
            ("CPU s for a second, in the second half", f"{monitor_s + driver_s:.2f}"),
            ("Of that, the driver's process", f"{driver_s:.2f}"),
            ("Of that, both ends of the pipes", f"{pipes_s:.2f}"),
            ("Overflows", (folder / "calls").read_text().count("overflow")),
            ("Gap records", len(select(records, "gap"))),
            ("Shed", len(select(records, "lost", reason="shed under overload"))),
            ("All in track after, s", f"{whole_s:.0f}"),
            (f"With an epoch in the last 3 s, of {TOTAL}", len(tested)),
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="at least 10")
    seconds = max(parser.parse_args().seconds, 10)
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), seconds)
