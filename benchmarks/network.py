"""Three station processes and `fuse`, over loopback. One station is killed and restarted."""

import json
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from _common import CDOSQM, print_table
from cdosqm import Scenario, Threat
from cdosqm._sim.recording import write_recording
from cdosqm._times import utc_text
from harness import select, sky

BAD_PRN = 2
_START_S = 1.8e9
_KILL_AFTER_S, _DOWN_S = 3, 2


@dataclass(frozen=True)
class Outcome:
    station_alerts: int
    highest_station_fot: float
    network_alerts: list[int]
    highest_network_fot: float
    stations_by_epoch: list[int]


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _read(path: Path) -> list[dict]:
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def run(rate_hz: float, threat: Threat, cn0_dbhz: float, duration_s: int) -> Outcome:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ports = [_free_port() for _ in range(3)]

        def start(*words: object, **options: object) -> subprocess.Popen:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            child = stack.enter_context(
                subprocess.Popen([*CDOSQM, *map(str, words)], **quiet, **options)
            )
            stack.callback(child.kill)
            return child

        def record(name: str, seed: int, seconds: float) -> None:
            satellites = sky(
                2, cn0_dbhz=cn0_dbhz, seed=seed, **{f"prn{BAD_PRN}": {"threat": threat}}
            )
            scenario = Scenario(
                satellites=satellites, rate_hz=rate_hz, duration_s=seconds, seed=seed
            )
            write_recording(scenario, folder / name, "ci8")

        def station(name: str, port: int, start_s: float) -> subprocess.Popen:
            model = f"butterworth:{min(24e6, 0.9 * rate_hz)}"
            flags = [
                "--signal",
                "L1CA",
                "--prn",
                "1-2",
                "--front-end",
                model,
                "--start",
                utc_text(start_s),
            ]
            return start(
                "monitor",
                folder / f"{name}.sigmf-meta",
                *flags,
                "--zmq",
                port,
                "--jsonl",
                folder / f"{name}.jsonl",
            )

        back_s = _KILL_AFTER_S + _DOWN_S
        for seed, (name, seconds) in enumerate(
            {"a": duration_s, "b": duration_s, "c": _KILL_AFTER_S, "d": duration_s - back_s}.items()
        ):
            record(name, seed, seconds)
        # The recording of "c" never ends: past its samples it is silent, and it is killed.
        with (folder / "c.sigmf-data").open("ab") as file:
            file.truncate(1 << 36)
        # Recordings replay at their own pace, so the network is told to be patient.
        fuse = start("fuse", *ports, "--wait", 60, "--jsonl", folder / "network.jsonl")
        while not _read(folder / "network.jsonl"):
            assert fuse.poll() is None
            time.sleep(0.1)
        a, b, c = (station(name, port, _START_S) for name, port in zip("abc", ports, strict=True))
        while not select(_read(folder / "c.jsonl"), "heartbeat", t=_KILL_AFTER_S):
            assert c.poll() is None
            time.sleep(0.02)
        time.sleep(0.1)
        c.kill()
        c.wait()
        for child in (station("d", ports[2], _START_S + back_s), a, b):
            assert child.wait(600) == 0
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
        max(epoch["fot"] or 0 for epoch in select(own, "epoch")),
        [alert["prn"] for alert in select(fused, "alert")],
        max(epoch["fot"] or 0 for epoch in epochs),
        [len(epoch["stations"]) for epoch in epochs],
    )


if __name__ == "__main__":
    # A hazardous threat is missed only by stations too narrow or too weak to be protected.
    result = run(rate_hz=12e6, threat=Threat(0, 4e6, 8.8e6), cn0_dbhz=35, duration_s=12)
    print_table(list(vars(result)), [list(vars(result).values())])
