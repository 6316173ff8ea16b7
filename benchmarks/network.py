"""Three station processes and `fuse`, over loopback. One station is killed and restarted."""

import json
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from _common import CDOSQM, print_table
from cdosqm import Scenario, Threat
from cdosqm._base.times import utc_text
from cdosqm._sources.simulator.recording import write_recording
from harness import select, sky

BAD_PRN = 2
LAGS_CHIPS = (0, 0.012, 0.016, 0.020, 0.024, 0.028)  # either side of what these stations can see
_START_S = 1.8e9
_PIECES_A_SECOND = 20


@dataclass(frozen=True)
class Outcome:
    station_alerts: int
    median_station_fot: float
    network_alerts: list[int]
    median_network_fot: float
    stations_by_epoch: list[int]


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _read(path: Path) -> list[dict]:
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def run(
    rate_hz: float, threat: Threat, cn0_dbhz: float, times_s: tuple[int, int, int], paced: bool
) -> Outcome:
    """`times_s` are those of the kill, the restart and the end.

    Stations that are not `paced` run as fast as they can, and the network is told to be patient.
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
                    start_s += 1 / _PIECES_A_SECOND
                    time.sleep(max(began_s + start_s - time.monotonic(), 0) if paced else 0)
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
        patience = [] if paced else ["--wait", 60]
        fuse = start("fuse", *ports, *patience, "--jsonl", folder / "network.jsonl")
        while not _read(folder / "network.jsonl"):
            assert fuse.poll() is None
            time.sleep(0.1)
        began_s = time.monotonic() + 3  # for the stations to start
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

        own = [one for name in "abcd" for one in _read(folder / f"{name}.jsonl")]
        fused = _read(folder / "network.jsonl")
    epochs = select(fused, "epoch", prn=BAD_PRN)
    return Outcome(
        len(select(own, "alert")),
        median(epoch["fot"] or 0 for epoch in select(own, "epoch", prn=BAD_PRN)),
        [alert["prn"] for alert in select(fused, "alert")],
        median(epoch["fot"] or 0 for epoch in epochs),
        [len(epoch["stations"]) for epoch in epochs],
    )


def main() -> None:
    rate_hz, cn0_dbhz = 12e6, 35
    run(rate_hz, Threat(), cn0_dbhz, times_s=(1, 2, 4), paced=False)  # fills the cache
    rows = []
    for lag_chips in LAGS_CHIPS:
        outcome = run(rate_hz, Threat(lag_chips), cn0_dbhz, times_s=(4, 9, 14), paced=True)
        rows.append(
            [
                lag_chips,
                outcome.station_alerts,
                f"{outcome.median_station_fot:.2f}",
                len(outcome.network_alerts),
                f"{outcome.median_network_fot:.2f}",
                "".join(map(str, outcome.stations_by_epoch)),
            ]
        )
    titles = "Stations' alerts", "Their FoT", "Network's alerts", "Its FoT", "Stations, by second"
    print_table(["Lag, chips", *titles], rows)


if __name__ == "__main__":
    main()
