"""A mock HackRF at 20 MS/s under the real gr-soapy, with overflows, an unplugging and a fault.

The simulator feeds it through a FIFO, so no sample is played twice. The sky waits while the radio
is unplugged.
"""

import argparse
import fcntl
import json
import os
import queue
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

import cdosqm
from _common import CDOSQM
from _live import live_monitor
from harness import select, sky

RATE_HZ, SATELLITES, FAULTY_PRN = 20e6, 8, 3
PIECE_S, AHEAD_S = 0.1, 10  # of the simulator's samples
OVERFLOWS_APART_S = 7
UNPLUGGED_AT, ONSET_AT = 0.3, 0.7  # shares of the run


class Sky:
    """Writes to a FIFO, which stays open while the driver comes and goes."""

    def __init__(self, path: Path, scenario: cdosqm.Scenario) -> None:
        os.mkfifo(path)
        self._fifo, self._pieces = os.open(path, os.O_RDWR), queue.Queue(round(AHEAD_S / PIECE_S))
        fcntl.fcntl(self._fifo, fcntl.F_SETPIPE_SZ, 1 << 20)
        self.written_s = 0.0
        threading.Thread(target=self._simulate, args=[scenario], daemon=True).start()
        while not self._pieces.full():
            time.sleep(PIECE_S)
        threading.Thread(target=self._write, daemon=True).start()

    def _simulate(self, scenario: cdosqm.Scenario) -> None:
        block = cdosqm.simulator(scenario, "ci8")
        while True:
            block._read_into(piece := np.empty((round(PIECE_S * RATE_HZ), 2), np.int8))
            self._pieces.put(piece)

    def _write(self) -> None:
        while True:
            os.write(self._fifo, self._pieces.get())
            self.written_s += PIECE_S


def alerts_again(captures: Path) -> bool:
    for meta in sorted(captures.rglob("*.sigmf-meta")):
        command = [*CDOSQM, "monitor", str(meta), "--jsonl", "-"]
        lines = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
        if select(map(json.loads, lines), "alert", prn=FAULTY_PRN):
            return True
    return False


def run(folder: Path, duration_s: float, seed: int) -> None:
    onset_s = ONSET_AT * duration_s
    fault = {f"prn{FAULTY_PRN}": {"threat": cdosqm.Threat(0.1), "onset_s": onset_s}}
    satellites = sky(SATELLITES, seed=seed, **fault)
    scenario = cdosqm.Scenario(satellites=satellites, rate_hz=RATE_HZ, radio="hackrf", seed=seed)
    source, unplugged = Sky(folder / "0", scenario), folder / "unplugged"
    flags = ["--signal", "L1CA", "--reopen", "--capture", folder / "captures"]
    records, cued, was_unplugged, caught_s, false_alerts = [], 0, False, None, 0
    with live_monitor(duration_s, f"hackrf:folder={folder}", *flags) as (_, stream):
        for record in stream:
            records.append(record)
            sky_s = source.written_s
            if sky_s > (cued + 1) * OVERFLOWS_APART_S:
                cued += 1
                (folder / "overflow").touch()
            if not was_unplugged and sky_s > UNPLUGGED_AT * duration_s:
                was_unplugged = True
                unplugged.touch()
            elif "cannot open" in record.get("detail", ""):
                unplugged.unlink(missing_ok=True)
            if record["type"] == "alert":
                is_true = record["prn"] == FAULTY_PRN and sky_s > onset_s
                false_alerts += not is_true
                caught_s = caught_s or (sky_s - onset_s if is_true else None)
    beats, is_captured = select(records, "heartbeat"), alerts_again(folder / "captures")
    has_resumed = bool(select(records, "station", event="source_resumed"))
    overflows = (folder / "calls").read_text().count("overflow")
    print(
        f"In {source.written_s:.0f} s with {overflows} overflows there were {false_alerts} false "
        f"alerts and {len(select(records, 'withdrawn'))} withdrawals, and {beats[-1]['tracked']} "
        f"satellites were in track at the end. The fault was caught in {caught_s or np.nan:.1f} s, "
        f"and its capture {'alerts again' if is_captured else 'does not alert'}."
    )
    if false_alerts or not (caught_s and has_resumed and is_captured):
        raise SystemExit("failed" if has_resumed else "it did not resume after the unplugging")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), arguments.seconds, arguments.seed)
