import io

from rich.console import Console

from cdosqm._outputs.summary import Summary


def record(kind, prn, **fields):
    return {"type": kind, "signal": "L1CA", "prn": prn, "cn0_dbhz": 45, "doppler_hz": -9, **fields}


def epoch(prn, state, fot, **fields):
    return record("epoch", prn, state=state, fot=fot, **{"protected": True, **fields})


def shown(*records):
    summary = Summary()
    for each in records:
        summary.add(each)
    console = Console(file=io.StringIO(), width=200)
    for part in summary.render():
        console.print(part)
    return [" ".join(line.split()) for line in console.file.getvalue().splitlines()]


def test_an_alert_that_cleared_is_still_in_the_verdict():
    lines = shown(epoch(3, "alert", 2.5), record("alert", 3), epoch(3, "nominal", 0.4))
    assert "L1CA 3 45.0 -9 2 2.50 cleared yes" in lines
    assert lines[-1].startswith("ALERT on L1CA PRN 3.")


def test_a_run_that_tested_nothing_is_not_an_all_clear():
    untested = epoch(3, "unmonitored", None, protected=False, reason="no [bold]peers")
    lines = shown(record("acquired", 2), untested)
    assert "2. Unmonitored: no [bold]peers." in lines
    assert lines[-1].startswith("No verdict")
    assert "nothing was monitored" in shown({"type": "heartbeat"})[-1]


def test_a_lost_satellite_is_no_longer_protected():
    lines = shown(epoch(3, "nominal", 0.4), record("lost", 3, reason="faded"))
    assert "L1CA 3 45.0 -9 1 0.40 lost no 1" in lines
    assert lines[-2] == "1. Lost: faded."
    assert lines[-1].startswith("No alert. Signals found: 1; tested: 1; protected: 0. Lost sudden")
    assert lines[-1].endswith(": L1CA PRN 3.")
    weak = epoch(3, "nominal", 0.4, protected=False, unprotected_reason="too weak")
    assert shown(weak, record("lost", 3, reason="faded"))[-1].endswith("protected: 0.")
