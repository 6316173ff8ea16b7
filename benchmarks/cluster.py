"""`reprocess` against a scheduler and workers that are separate processes, on loopback.

One simulated file is linked many times over, as the parts of a long recording. So it is read from
the page cache, and the tracker finds a gap between parts.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low

import psutil

from _common import CDOSQM, Cost, measure, print_table, recording
from cdosqm import Scenario
from cdosqm._base import cluster
from harness import sky

SATELLITES = 8
PARTS, LONGER = 2, 10  # in the short recording, each of them one slice; and the long one's factor
LEAST_TESTED_SHARE = 0.8  # of the epochs. Each gap between parts costs one
ROUNDS = 3  # interleaved, since a shared machine's speed changes from minute to minute
DAY_S = 86400
POLL_S, START_S = 0.2, 60
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass(frozen=True)
class Outcome:
    client: Cost
    workers_cpu_s: float
    worker_mb: float
    scheduler_mb: float
    slices_mb: float
    log: bytes


@contextmanager
def dask(role: str, *arguments: object) -> Iterator[psutil.Process]:
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *ON_LOOPBACK]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(map(str, command), stderr=subprocess.DEVNULL, env=environment) as child:
        try:
            yield psutil.Process(child.pid)
        finally:
            child.kill()


def peak_mb(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def cpu_s(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def run(parts: list[Path], flags: list[object], worker_count: int) -> Outcome:
    """On a new cluster, which is up before the clock starts."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, folder = f"tcp://127.0.0.1:{port}", parts[0].parent
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask("scheduler", "--port", port))
        workers = [
            stack.enter_context(dask("worker", address, "--nthreads", 1, "--no-nanny"))
            for _ in range(worker_count)
        ]
        # A flowgraph has several threads, so a lone worker would borrow the second one's core.
        for worker, core in zip(workers, sorted(os.sched_getaffinity(0)), strict=False):
            worker.cpu_affinity([core])
        with cluster.connected(address) as client:
            client.wait_for_workers(worker_count, timeout=START_S)
        idle_cpu_s, slices_mb = cpu_s(workers), 0.0
        outputs = ["--work", folder, "--jsonl", folder / "log", "--force"]
        command = [*CDOSQM, "reprocess", *parts, *flags, *outputs, "--scheduler", address]
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(measure, command)
        while not running.done():
            with suppress(FileNotFoundError, ValueError):  # they go when the run ends
                slices_mb = max(path.stat().st_size for path in folder.glob("*/*.slice")) / 1e6
            time.sleep(POLL_S)
        return Outcome(
            running.result(),
            cpu_s(workers) - idle_cpu_s,
            max(map(peak_mb, workers)),
            peak_mb(scheduler),
            slices_mb,
            (folder / "log").read_bytes(),
        )


def check(outcome: Outcome, duration_s: float) -> None:
    records = [json.loads(line) for line in outcome.log.splitlines()]
    tested = sum(record["type"] == "epoch" and record["fot"] is not None for record in records)
    if tested < LEAST_TESTED_SHARE * SATELLITES * duration_s:
        raise SystemExit(f"only {tested} epochs were tested in {duration_s:g} s")
    if any(record["type"] == "alert" for record in records):
        raise SystemExit("a healthy satellite raised an alert")


def print_day(
    long: Outcome, short: Outcome, added_s: float, slice_s: float, rate_hz: float
) -> None:
    """From what the longer run adds, so that starting up drops out.

    The overlap costs more in these short slices than in the default ones.
    """
    hours = DAY_S / added_s / 3600
    tracking_h = (long.workers_cpu_s - short.workers_cpu_s) * hours
    verdict_h = (long.client.cpu_s - short.client.cpu_s) * hours
    print_table(
        [
            "A day: samples, TB",
            "Workers' CPU, h",
            "Client's CPU, h",
            "Workers that one client keeps up with",
            "Slices, GB",
            "Records, GB",
        ],
        [
            [
                f"{2 * rate_hz * DAY_S / 1e12:.1f}",
                f"{tracking_h:.2f}",
                f"{verdict_h:.2f}",
                f"{tracking_h / verdict_h:.0f}",
                f"{long.slices_mb * DAY_S / slice_s / 1e3:.0f}",
                f"{(len(long.log) - len(short.log)) * DAY_S / added_s / 1e9:.1f}",
            ]
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=25e6, help="samples a second")
    parser.add_argument("--slice", type=int, default=15, help="seconds")
    given = parser.parse_args()
    scenario = Scenario(satellites=sky(SATELLITES), rate_hz=given.rate, duration_s=given.slice)
    samples = recording("cluster", scenario).with_suffix(".sigmf-data")
    flags = ["--format", "ci8", "--rate", given.rate, "--signal", "L1CA"]
    short_s, long_s = PARTS * given.slice, LONGER * PARTS * given.slice
    with tempfile.TemporaryDirectory(dir=samples.parent) as folder:
        parts = [Path(folder, f"part{k}.bin") for k in range(LONGER * PARTS)]
        for part in parts:
            part.hardlink_to(samples)
        measure([*CDOSQM, "monitor", parts[0], *flags])  # caches the plan, and the file
        cases = (short_s, 1), (long_s, 1), (long_s, 2)
        rounds = [
            [
                run(parts[: duration_s // given.slice], [*flags, "--slice", given.slice], workers)
                for duration_s, workers in cases
            ]
            for _ in range(ROUNDS)
        ]
    speed_ups = [one.client.wall_s / two.client.wall_s for _, one, two in rounds]
    speed_up = median_low(speed_ups)
    short, one, _ = outcomes = rounds[speed_ups.index(speed_up)]
    identical = len({outcome.log for _, *long in rounds for outcome in long}) == 1
    rows = []
    for (duration_s, workers), outcome in zip(cases, outcomes, strict=True):
        check(outcome, duration_s)
        times_s = outcome.client.wall_s, outcome.workers_cpu_s, outcome.client.cpu_s
        sizes_mb = outcome.worker_mb, outcome.client.peak_mb, outcome.scheduler_mb
        rows.append([duration_s, workers, *(f"{s:.1f}" for s in times_s), *map(round, sizes_mb)])
    print(f"{SATELLITES} L1CA at {given.rate / 1e6:g} MS/s, in slices of {given.slice} s\n")
    times = "Wall s", "Workers' CPU s", "Client's CPU s"
    print_table(["Signal, s", "Workers", *times, "Peak MB: a worker", "Client", "Scheduler"], rows)
    print(
        f"Two workers are {speed_up:.2f} times as fast as one in this, the median round "
        f"({min(speed_ups):.2f} to {max(speed_ups):.2f}). "
        f"The records {'are identical' if identical else 'differ'}.\n"
    )
    print_day(one, short, long_s - short_s, given.slice, given.rate)


if __name__ == "__main__":
    main()
