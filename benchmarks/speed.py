"""Cost with the whole sky in view: load, cold start, threads, memory, scaling and the simulator.

Other work on the machine only adds time, so the fastest round counts. Brackets hold the median.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from gnuradio import gr

import cdosqm
from _common import CDOSQM, measure, print_table, recording
from cdosqm import Scenario
from cdosqm._sources.simulator import generate
from harness import select, sky
from stand_in import StandIn, pairs

SETTLED_S, END_S, ROUNDS = 3, 9, 4
FIRST, SECOND, BOTH = slice(1), slice(1, 2), slice(2)
SKIES = {
    "8 L1CA, 25 MS/s": Scenario(satellites=sky(8), rate_hz=25e6),
    "12 L1CA, 10 B1C, 10 E1C and 8 L1C, 40 MS/s": Scenario(
        satellites=sky(12, cn0_dbhz=45)
        + sky(10, "B1C", 43, seed=1, first_prn=19)
        + sky(10, "E1C", 43, seed=2)
        + sky(8, "L1C", 43),  # of the first eight L1 C/A satellites
        rate_hz=40e6,
    ),
    "10 B2a, 25 MS/s": Scenario(satellites=sky(10, "B2a", first_prn=19), rate_hz=25e6),
}


@dataclass(frozen=True)
class Run:
    first_verdict_s: float  # wall time
    cpu_s: float  # for each second of signal, once settled
    wall_s: float
    peak_mb: float
    lines: list[bytes]


def _cpu_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def follow(meta: Path, signals: str, cores: slice, stop_at_verdict: bool = False) -> Run:
    """`monitor` over all PRNs, on these cores. Its clocks are read at two heartbeats."""
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[cores]))
    command = [
        "taskset",
        "-c",
        chosen,
        *CDOSQM,
        "monitor",
        str(meta),
        "--signal",
        signals,
        "--jsonl",
        "-",
    ]
    start_s, verdict_s, marks, lines = time.monotonic(), 0.0, {}, []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        for line in child.stdout:
            lines.append(line)
            record = json.loads(line)
            if record["type"] == "heartbeat":
                marks[record["t"]] = _cpu_s(child.pid), time.monotonic()
            elif not verdict_s and record.get("state") == "nominal":
                verdict_s = time.monotonic() - start_s
            if stop_at_verdict and marks:
                child.kill()
                return Run(verdict_s, 0, 0, 0, lines)
        _, child.returncode, usage = os.wait4(child.pid, 0)
    cpu_s, wall_s = (
        (b - a) / (END_S - SETTLED_S) for a, b in zip(marks[SETTLED_S], marks[END_S], strict=True)
    )
    return Run(verdict_s, cpu_s, wall_s, usage.ru_maxrss / 1024, lines)


def whole_sky() -> None:
    rows = []
    for title, scenario in SKIES.items():
        meta = recording("speed", replace(scenario, duration_s=END_S + 0.3, monitored_only=True))
        signals = ",".join(dict.fromkeys(one.signal for one in scenario.satellites))
        follow(meta, signals, BOTH, stop_at_verdict=True)  # fills the cache
        rounds = [[follow(meta, signals, cores) for cores in (FIRST, BOTH)] for _ in range(ROUNDS)]
        one, two = (min(runs, key=lambda run: run.wall_s) for runs in zip(*rounds, strict=True))
        typical = median(first.wall_s / second.wall_s for first, second in rounds)
        last = select(map(json.loads, one.lines), "epoch", t=END_S, state="nominal")
        assert len(last) == len(scenario.satellites)
        same = "identical" if all(a.lines == b.lines for a, b in rounds) else "DIFFERENT"
        rows.append(
            [
                title,
                f"{one.cpu_s:.2f} ({median(first.cpu_s for first, _ in rounds):.2f})",
                f"{one.wall_s / two.wall_s:.2f} ({typical:.2f})",
                same,
                f"{max(one.peak_mb, two.peak_mb):.0f}",
            ]
        )
    print_table(
        ["Sky", "CPU s for a second, one core", "Speed-up on two", "Records", "Peak MB"], rows
    )


def machine() -> None:
    """Two cores that are threads of one give less than twice, whatever the program."""
    meta = recording(
        "speed", replace(SKIES["8 L1CA, 25 MS/s"], duration_s=END_S + 0.3, monitored_only=True)
    )
    ratios = []
    with ThreadPoolExecutor() as pool:
        for _ in range(ROUNDS):
            alone = follow(meta, "L1CA", FIRST)
            both = pool.map(lambda core: follow(meta, "L1CA", core), (FIRST, SECOND))
            ratios.append(sum(alone.wall_s / run.wall_s for run in both))
    print(f"Two separate runs at once: {median(ratios):.2f} times one\n")


def cold_start() -> None:
    satellites = sky(12) + sky(10, "B1C", seed=1, first_prn=19)
    scenario = Scenario(satellites=satellites, duration_s=1.5, monitored_only=True)
    meta = recording("cold", scenario)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        runs = [follow(meta, "L1CA,B1C", BOTH, stop_at_verdict=True) for _ in range(2)]
    del os.environ["XDG_CACHE_HOME"]
    print_table(
        ["First verdict, all PRNs of L1CA and B1C", "Wall s", "Satellites of 22"],
        (
            [title, f"{run.first_verdict_s:.1f}", len(select(map(json.loads, run.lines), "epoch"))]
            for title, run in zip(("The very first run", "Later runs"), runs, strict=True)
        ),
    )


def looped_cost_s(count: int, rate_hz: float, length_s: int) -> float:
    """CPU time for `length_s` of steady tracking, on a short stretch played again and again."""
    # Whole cycles in the stretch. At one Doppler, 80 codes' cross-correlations would hide them all.
    dopplers = {f"prn{prn}": {"doppler_hz": 10 * (prn - count // 2)} for prn in range(1, count + 1)}
    scenario = Scenario(
        satellites=sky(count, cn0_dbhz=42, first_prn=1, **dopplers), rate_hz=rate_hz, duration_s=0.1
    )
    source = StandIn(pairs(generate(scenario)), rate_hz, loops=10 * (length_s + 2) + 2)
    heartbeats = []
    monitor = cdosqm.monitor(rate_hz, item_type="ci8", prns=range(1, count + 1), threads=1)
    top = gr.top_block()
    top.connect(
        source, monitor, cdosqm.publisher(on_record=lambda r: heartbeats.append(r.get("tracked")))
    )
    top.start()
    marks = []
    for time_s in (2, 2 + length_s):
        while monitor.samples_done() < time_s * rate_hz:
            time.sleep(0.005)
        marks.append(time.process_time())
    top.wait()
    assert set(heartbeats) == {None, count}
    return marks[1] - marks[0]


def scaling() -> None:
    def cost_s(*case: float) -> float:
        return min(looped_cost_s(*case) for _ in range(3))

    usual_s = cost_s(8, 25e6, 3)
    tenfold = {"80 satellites": (80, 25e6, 3), "250 MS/s": (8, 250e6, 3), "30 s": (8, 25e6, 30)}
    print_table(
        ["Against 8 satellites, 25 MS/s, 3 s", *tenfold],
        [["CPU time", *(f"{cost_s(*c) / usual_s:.1f} ×" for c in tenfold.values())]],
    )


def simulator() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for signal, lengths_s in (("L1CA", (0.5, 3.5)), ("B1C", (0.2, 1.2)), ("B2a", (0.2, 1.2))):
            command = [
                *CDOSQM,
                "simulate",
                f"{folder}/sky",
                "--force",
                "--signal",
                signal,
                "--prn",
                "19-26",
                "--duration",
            ]
            short_s, long_s = (
                min(measure([*command, s]).wall_s for _ in range(3)) for s in lengths_s
            )
            rows.append([signal, f"{(long_s - short_s) / (lengths_s[1] - lengths_s[0]):.2f}"])
    print_table(["`simulate`, 8 satellites at 25 MS/s", "Wall s for a second"], rows)


if __name__ == "__main__":
    for part in whole_sky, machine, cold_start, scaling, simulator:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
