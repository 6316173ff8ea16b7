"""What `fuse` costs over loopback; and, for the tests, a network of real station processes."""

import json
import math
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import psutil

from _common import CDOSQM, print_table
from _scoring import records_of
from _trials import RATES_HZ, World, healthy
from cdosqm import Scenario, Threat
from cdosqm._base.times import utc_text
from cdosqm._outputs.outlets import Outlets
from cdosqm._sources.simulator.recording import write_recording
from harness import select, sky

BAD_PRN = 2
_START_S = 1.8e9
_PIECES_A_SECOND = 20


@dataclass(frozen=True)
class Outcome:
    network_alerts: list[int]
    stations_by_epoch: list[int]


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _read(path: Path) -> list[dict]:
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def run(rate_hz: float, threat: Threat, cn0_dbhz: float, times_s: tuple[int, int, int]) -> Outcome:
    """`times_s` are those of the kill, the restart and the end of three stations.

    They run as fast as they can, and the network is told to be patient.
    """
    kill_s, back_s, duration_s = times_s
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        pool = stack.enter_context(ThreadPoolExecutor(3))
        ports = [_free_port() for _ in range(3)]

        def start(*words: object) -> subprocess.Popen:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            child = subprocess.Popen([*CDOSQM, *map(str, words)], stdin=subprocess.PIPE, **quiet)
            stack.enter_context(child)
            stack.callback(child.kill)
            return child

        def station(name: str, port: int, start_s: float) -> subprocess.Popen:
            flags = f"--format ci8 --rate {rate_hz} --signal L1CA --prn 1-2 --zmq {port}".split()
            flags += ["--front-end", f"butterworth:{min(24e6, 0.9 * rate_hz)}"]
            flags += ["--start", utc_text(_START_S + start_s), "--jsonl", folder / f"{name}.jsonl"]
            child = start("monitor", "-", *flags)
            with (folder / f"{name}.sigmf-data").open("rb") as file:
                while piece := file.read(2 * round(rate_hz / _PIECES_A_SECOND)):
                    child.stdin.write(piece)
            return child

        def to_the_end(name: str, port: int, start_s: float = 0) -> None:
            child = station(name, port, start_s)
            child.stdin.close()
            assert child.wait(600) == 0

        def killed_and_restarted() -> None:
            child = station("c", ports[2], 0)
            while not select(_read(folder / "c.jsonl"), "heartbeat", t=kill_s):
                assert child.poll() is None
                time.sleep(0.02)
            time.sleep(0.1)
            child.kill()
            child.wait()
            to_the_end("d", ports[2], back_s)

        lengths_s = {"a": duration_s, "b": duration_s, "c": kill_s + 0.5, "d": duration_s - back_s}
        for seed, (name, length_s) in enumerate(lengths_s.items()):
            bad = {f"prn{BAD_PRN}": {"threat": threat}}
            satellites = sky(2, cn0_dbhz=cn0_dbhz, seed=seed, **bad)
            write_recording(
                Scenario(satellites=satellites, rate_hz=rate_hz, duration_s=length_s, seed=seed),
                folder / name,
            )
        fuse = start("fuse", *ports, "--wait", 60, "--jsonl", folder / "network.jsonl")
        while not _read(folder / "network.jsonl"):
            assert fuse.poll() is None
            time.sleep(0.1)
        jobs = [pool.submit(to_the_end, *pair) for pair in zip("ab", ports, strict=False)]
        killed_and_restarted()
        for job in jobs:
            job.result()
        deadline_s = time.monotonic() + 30
        while (
            not select(_read(folder / "network.jsonl"), "epoch", t=duration_s)
            and time.monotonic() < deadline_s
        ):
            time.sleep(0.1)
        fuse.terminate()
        assert fuse.wait(60) == 0

        fused = _read(folder / "network.jsonl")
    epochs = select(fused, "epoch", prn=BAD_PRN)
    return Outcome(
        [alert["prn"] for alert in select(fused, "alert")],
        [len(epoch["stations"]) for epoch in epochs],
    )


def _many_signals(log: list[dict]) -> list[dict]:
    """Each satellite's epochs stand for those of five PRNs."""
    prns = sorted({one["prn"] for one in select(log, "epoch")})
    wanted = [*range(1, 33), *range(120, 128)]
    return [
        one | {"prn": prn} if one["type"] == "epoch" else one
        for one in log
        for prn in (wanted[prns.index(one["prn"]) :: 8] if one["type"] == "epoch" else [0])
    ]


def cost(count: int = 10, duration_s: int = 20) -> tuple[float, list[dict]]:
    """The share of a core that `fuse` takes for unlike stations of 40 signals, and its records."""
    worlds = [World(station=name) for name in [*RATES_HZ] * 2][:count]
    logs = [_many_signals(records_of(healthy(w, k, duration_s))) for k, w in enumerate(worlds)]
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "network.jsonl")
        ports = [_free_port() for _ in logs]
        senders = [stack.enter_context(closing(Outlets(zmq=port))) for port in ports]
        command = [*CDOSQM, "fuse", *map(str, ports), "--jsonl", path]
        fuse = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        stack.callback(fuse.terminate)
        while not _read(path):
            time.sleep(0.1)
        began_s, used_s = time.monotonic(), []
        for second in range(1, duration_s + 1):
            time.sleep(max(began_s + second - time.monotonic(), 0))
            used_s.append(sum(psutil.Process(fuse.pid).cpu_times()[:2]))
            for sender, log in zip(senders, logs, strict=True):
                sender.send([one for one in log if math.ceil(one["t"]) == second])
        settled = duration_s // 4  # it has loaded the threat space by then
        return (used_s[-1] - used_s[settled]) / (duration_s - 1 - settled), _read(path)


def main() -> None:
    share, records = cost()
    last = select(records, "epoch", t=select(records, "epoch")[-1]["t"] - 1)
    lags_s = select(records, "heartbeat")[-1]["lag_s"].values()
    print_table(
        ["Share of a core", "Signals", "Stations on each", "Protected", "Largest lag, s"],
        [
            [
                f"{share:.2f}",
                len(last),
                min(len(one["stations"]) for one in last),
                sum(one["protected"] for one in last),
                max(lags_s),
            ]
        ],
    )


if __name__ == "__main__":
    main()
