import io
import re
from types import SimpleNamespace

import pytest
from rich.console import Console

from cdosqm._base.record_types import FittedThreat
from cdosqm._cli import runner
from cdosqm._cli.terminal import Narrator
from cdosqm._outputs.state.words import threat_text
from outputs import narrated


def record(kind, prn, **fields):
    return {"type": kind, "signal": "L1CA", "prn": prn, "cn0_dbhz": 45, "doppler_hz": -9, **fields}


def epoch(prn, state, fot, **fields):
    return record("epoch", prn, state=state, fot=fot, **{"protected": True, **fields})


def shown(*records, width=200):
    return narrated(records, width=width)[0]


def test_an_alert_that_cleared_is_still_in_the_verdict():
    lines = shown(
        epoch(3, "alert", 2.5), record("alert", 3), epoch(3, "nominal", 0.4), record("clear", 3)
    )
    assert "L1CA 3 45.0 -9 2 2.50 cleared - yes" in lines
    assert lines[-1].startswith("ALERT on L1CA PRN 3.")


def test_each_satellite_has_its_latest_bound():
    lines = shown(*(epoch(3, "nominal", 0.4, error_bound_m=one) for one in (1.5, 0.37)))
    assert "L1CA 3 45.0 -9 2 0.40 nominal 0.37 yes" in lines


@pytest.mark.parametrize(
    "records",
    [
        [epoch(3, "alert", 2.5, protected=False, unprotected_reason="an echo could hide a threat")],
        [epoch(3, "alert", None, protected=False, reason="no reference")],
        [epoch(3, "alert", 2.5)],
        [epoch(3, "nominal", 0.4, error_bound_m=0.3), record("alert", 3, reason="it jumped")],
    ],
)
def test_an_alert_is_the_only_note_of_its_satellite(records):
    lines = shown(*records)
    assert any(line.endswith("alert - no 1") for line in lines)
    assert lines[-2].startswith("1. In alert")


@pytest.mark.parametrize(
    ("interval_m", "words"),
    [([2.9, 7.4], "3.7 m (2.9 to 7.4)"), (None, "up to 3.7 m"), ([1, None], "up to 3.7 m")],
)
def test_a_fitted_threats_error_has_its_interval(interval_m, words):
    threat = FittedThreat(True, 0.1, range_error_m=3.7, range_error_interval_m=interval_m)
    assert threat_text(threat).endswith(f"errs by {words}")


def test_a_fault_that_no_threat_fits_does_not_read_as_no_threat():
    line = shown(record("alert", 3, fot=9, threat={"fits": False}))[0]
    assert ("deformed" in line, "no threat" in line) == (True, False)


def test_a_run_that_tested_nothing_is_not_an_all_clear():
    untested = epoch(3, "unmonitored", None, protected=False, reason="no [bold]peers")
    lines = shown(record("acquired", 2), untested)
    assert "2. Unmonitored: no [bold]peers." in lines
    assert lines[-1].startswith("No verdict")
    assert "nothing was monitored" in shown({"type": "heartbeat"})[-1]


def test_a_lost_satellite_is_no_longer_protected():
    beat = {"type": "heartbeat", "alerts": [], "withdrawn": []}
    lost = record("lost", 3, reason="faded")
    lines = shown(epoch(3, "nominal", 0.4, error_bound_m=0.3), beat, lost)
    assert "L1CA 3 45.0 -9 1 0.40 lost - no 1" in lines
    assert lines[-2] == "1. Lost: faded."
    assert lines[-1].startswith("No alert. Signals found: 1; tested: 1; protected: 0. No all clear")


@pytest.mark.parametrize(
    ("width", "row"),
    [(66, "L1CA 120 45.0 - unmonitored - no 1"), (40, "L1CA 120 unmonitored no 1")],
)
def test_a_narrow_terminal_loses_whole_columns_and_never_the_state(width, row):
    lines = shown(epoch(120, "unmonitored", None, protected=False, reason="x"), width=width)
    assert row in lines


def test_progress_is_never_complete_while_the_run_goes_on():
    """A short recording is read whole before it is searched."""
    found, frames = [f"L1CA.{prn}" for prn in range(1, 16)] + ["B1C.22"], []
    narrator = Narrator(None)
    narrator.console = Console(
        file=io.StringIO(), width=40, force_terminal=True, color_system=None, _environ={}
    )

    def execute(show, _duration_s):
        for share in (0.5, None):
            run.search_progress, before = lambda share=share: (share, found), screen.tell()
            show(run.total_samples)
            frames.append(re.sub(r"\x1b\[[0-9;?]*\w|\r", "", screen.getvalue()[before:]))

    screen, run = (
        narrator.console.file,
        SimpleNamespace(notes=[], bands=[], total_samples=9, execute=execute),
    )
    runner.execute(run, narrator)
    assert [frame.split()[0] for frame in frames] == ["searching", "testing"]
    for frame in frames:
        assert "100%" not in frame
        assert [line.rstrip() for line in frame.splitlines()[1:]] == [
            "L1CA 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15",
            "B1C  22",
        ]


def test_no_alert_says_that_a_slice_left_a_satellite_untested_even_if_it_came_back():
    lost = record("lost", 3, reason="not found", reason_code="not_found_in_slice")
    last = shown(epoch(3, "nominal", 0.4), lost, epoch(3, "nominal", 0.4))[-1]
    assert "Untested for a time, as a slice's search missed them: 1." in last
