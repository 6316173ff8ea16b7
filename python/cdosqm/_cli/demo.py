"""`cdosqm demo`."""

import itertools
import os
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Exit

from .._base.errors import InputError
from .._base.files import check_output, write_atomically
from . import options

_RATE_HZ = 25e6
_DURATION_S = 6.0
_ONSET_S = 3.0
_BAD_PRN = 14
_GOOD_PRNS = (2, 5, 9, 17, 21, 26, 30)


def demo(
    report: Annotated[
        Path | None, options.flag("--report", "FILE", "Default: a new demo-report.html.")
    ] = None,
    jsonl: options.Jsonl = None,
    zmq: options.Zmq = None,
    force: options.Force = False,
) -> None:
    """Simulate a sky in which one satellite goes bad, and monitor it."""
    from .._base.records import Record
    from .._base.text import tell
    from .._jobs.feeds import Feed
    from .._jobs.run import Run
    from .._model.threats import Threat
    from .._outputs.pictures.report import report_html
    from .._outputs.pictures.run_history import RunHistory
    from .._sources.simulator import Scenario, simulated_sky, simulator
    from . import runner
    from .terminal import Narrator

    report = report or _new_report_path()
    check_output(report, force, [])
    if jsonl and Path(jsonl).resolve() == report.resolve():
        raise InputError(f"the report and the log would both be {report}: choose another name")
    threat = Threat(delta_chips=0.1, fd_hz=8e6, sigma_np_s=1.8e6)
    sky = simulated_sky("L1CA", (_BAD_PRN, *_GOOD_PRNS), threat=threat, onset_s=_ONSET_S)
    scenario = Scenario(satellites=sky, rate_hz=_RATE_HZ, duration_s=_DURATION_S)
    notes = [
        f"simulating {_DURATION_S:g} s of {len(sky)} GPS satellites at {_RATE_HZ / 1e6:g} MS/s",
        f"from {_ONSET_S:g} s, PRN {_BAD_PRN} falls {threat.delta_chips:g} chip late and rings at "
        f"{threat.fd_hz / 1e6:g} MHz; the monitor is not told",
    ]
    runner.silence_gnuradio()
    settings = {
        "rate_hz": _RATE_HZ,
        "item_type": "ci8",
        "bandwidth_hz": scenario.analog_filter.bandwidth_hz,
        "station": "demo",
    }
    feed = Feed(simulator(scenario, "ci8"), round(_DURATION_S * _RATE_HZ), settings, notes)
    narrator, run_history = Narrator(jsonl), RunHistory()

    def take(record: Record) -> None:
        narrator.add(record)
        run_history.add(record)

    outputs = {"jsonl": jsonl, "zmq": zmq, "overwrite": force}
    finished = runner.execute(Run([feed], {}, outputs, take), narrator)
    write_atomically(report, report_html(run_history, "Simulated sky").encode())
    tell(f"the pictures are in {report}")
    narrator.conclude()
    if finished and narrator.summary.state.view().alerted != [("L1CA", _BAD_PRN)]:
        tell(f"the demo failed: it should alert on PRN {_BAD_PRN} and no other")
        raise Exit(1)


def _new_report_path() -> Path:
    folder = Path() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp())
    paths = (folder / f"demo-report{f'-{k}' if k > 1 else ''}.html" for k in itertools.count(1))
    return next(path for path in paths if not path.exists())
