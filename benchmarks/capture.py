"""The black box: `cost` of its memory and its writer, and how often a `replay` alerts again."""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

import cdosqm
from _common import print_table
from cdosqm._outputs.capture.box import BlackBox
from cdosqm._outputs.capture.folder import CaptureFolder
from cdosqm._outputs.capture.metadata import Subject
from cdosqm._sources.recordings.formats import parse_format
from cdosqm._sources.simulator.recording import write_recording
from harness import command_line, select, sky

FILLED_S, ALERT_S, END_S = 17, 22, 28
REPLAYS = 6


def ring_cpu_s():
    tasks = Path("/proc/self/task").iterdir()
    (ring,) = (one for one in tasks if (one / "comm").read_text().startswith("cdosqm_ring"))
    return int((ring / "schedstat").read_text().split()[0]) / 1e9


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def cost(rate_hz, item_type):
    """Zeros come in real time. The times are those of the ring's and the writer's own threads."""
    format, before_gb, writing_s = parse_format(item_type), peak_gb(), []
    with tempfile.TemporaryDirectory() as folder:
        box = BlackBox(
            Subject(format, rate_hz, 1575.42e6, True, 1.0, {}, {}),
            10,
            CaptureFolder(folder, 20e9),
            lambda _: writing_s.append(time.thread_time()),
        )
        top, pace = gr.top_block(), blocks.throttle(format.sample_bytes, rate_hz)
        pace.set_min_output_buffer(0, round(rate_hz / 10))
        pace.set_max_noutput_items(round(rate_hz / 100))
        top.connect(blocks.null_source(format.sample_bytes), pace, box.ring)
        top.start()
        cpu_s = {}
        for t_s in range(1, END_S + 1):
            while box.ring.end_index() < t_s * rate_hz:
                time.sleep(0.05)
            cpu_s[t_s], kind = ring_cpu_s(), "alert" if t_s == ALERT_S else "epoch"
            box.add([{"type": kind, "t": t_s, "signal": "L1CA", "prn": 1}], [b"{}"])
        top.stop()
        top.wait()
        box.close()
    steady = (cpu_s[END_S] - cpu_s[FILLED_S]) / (END_S - FILLED_S)
    return [
        f"{rate_hz / 1e6:g} MS/s, `{item_type}`",
        f"{peak_gb() - before_gb:.2f}",
        f"{cpu_s[FILLED_S] / FILLED_S:.3f}",
        f"{steady:.3f}",
        f"{writing_s[0]:.1f}",
    ]


def replay(seed):
    """A random fault begins at 11 s on one of six satellites. All settings are the defaults."""
    random = np.random.default_rng(seed)
    lag, ringing = random.uniform(-0.1, 0.1), (random.uniform(4e6, 8e6), random.uniform(1e6, 8e6))
    threat = cdosqm.Threat(*[(lag,), (0, *ringing), (lag, *ringing)][seed % 3])
    fault = {"threat": threat, "onset_s": 11 + random.random()}
    satellites = sky(6, cn0_dbhz=random.uniform(39, 47), seed=seed, prn3=fault)
    scenario = cdosqm.Scenario(satellites=satellites, rate_hz=12e6, duration_s=18, seed=seed)

    def alerts(*words):
        return bool(select(command_line(*words)[0], "alert", prn=3))

    with tempfile.TemporaryDirectory() as folder:
        path, box = write_recording(scenario, Path(folder, "sky")), Path(folder, "box")
        has_alerted = alerts(path, "--signal", "L1CA", "--capture", box)
        return has_alerted, any(map(alerts, box.glob("*/*.sigmf-meta")))


if __name__ == "__main__":
    if "replay" not in sys.argv:
        with multiprocessing.Pool(1, maxtasksperchild=1) as pool:  # each has a peak of its own
            rows = pool.starmap(cost, [(20e6, "ci8"), (56e6, "ci16")], chunksize=1)
        titles = "Memory, GB", "Cores while it fills", "Cores afterwards", "CPU s for a capture"
        print_table(["Samples", *titles], rows)
    if "cost" not in sys.argv:
        alerts, again = np.sum([replay(seed) for seed in range(REPLAYS)], axis=0)
        print(f"Of {REPLAYS} faults, {alerts} raised an alert, and {again} did so in the replay.")
