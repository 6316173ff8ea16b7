"""`selftest` on simulated stations with known troubles, and its scoring."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cdosqm import Echo, Scenario, open_recording
from cdosqm._cli import main
from cdosqm._jobs.injection import source
from cdosqm._jobs.injection.trial import score
from cdosqm._sources.simulator.recording import write_recording
from harness import sky
from test_radios import plug, samples  # noqa: F401

GOOD = Scenario(satellites=sky(5, cn0_dbhz=49, seed=3), duration_s=0.08, seed=3)
WALL = {"echoes": [Echo(delay_s=200e-9, amplitude=0.5, phase_rad=1)]}
FLAGS = "--signal", "L1CA", "--prn", "1-5"


def run(path, *flags):
    output = path.with_name("result.json")
    status = main(["selftest", str(path), *FLAGS, "--output", str(output), *flags])
    result = json.loads(output.read_text())
    assert status == (0 if result["passed"] else 4)
    return result["carriers"][0]


def codes(result):
    return [finding["code"] for finding in result["findings"]]


@pytest.mark.slow
def test_a_good_station_passes(tmp_path, capsys):
    result = run(write_recording(replace(GOOD, duration_s=0.5), tmp_path / "sky"))
    assert codes(result) == []
    assert result["bandwidth_hz"] == pytest.approx(24e6, rel=0.15)
    kinds = {
        (bool(t["threat"]["delta_chips"]), bool(t["threat"]["fd_hz"])) for t in result["trials"]
    }
    assert len(kinds) == 3
    assert all(trial["error_m"] > 1.61 for trial in result["trials"])
    told = capsys.readouterr().out
    assert "False-alert margin" in told and told.endswith("Passed.\n")
    assert str(tmp_path) not in json.dumps(result)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"antenna": "butterworth:6M"}, "narrow_antenna"),
        ({"satellites": sky(5, cn0_dbhz=49, seed=3, prn2=WALL)}, "strong_echo"),
    ],
)
def test_it_names_a_stations_trouble_first(changes, code, tmp_path):
    assert codes(run(write_recording(replace(GOOD, **changes), tmp_path / "sky")))[0] == code


def test_it_finds_too_much_gain_that_starts_late(tmp_path):
    path = write_recording(GOOD, tmp_path / "sky")
    values = open_recording(path).read().view(np.float32)
    values[len(values) // 4 :] *= 4
    values.clip(-128, 127).astype(np.int8).tofile(path.with_suffix(".sigmf-data"))
    assert codes(run(path))[0] == "clipping"


def test_four_bits_clip_only_beyond_their_best_gain(tmp_path):
    path = write_recording(replace(GOOD, bits=4), tmp_path / "sky")
    assert "clipping" not in codes(run(path, "--prn", "1"))
    path = write_recording(GOOD, tmp_path / "loud")
    values = open_recording(path).read().view(np.float32)
    levels = 2 * np.floor(5 * values / values.std()).clip(-8, 7) + 1
    levels.astype(np.int8).tofile(path.with_suffix(".sigmf-data"))
    assert codes(run(path, "--prn", "1", "--force"))[0] == "clipping"


def test_a_monitor_that_sees_no_threat_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "as_recorded", lambda added, _: 0 * added)
    assert {"bound_exceeded", "none_caught"} <= {
        *codes(run(write_recording(GOOD, tmp_path / "sky")))
    }


def test_it_records_from_a_radio(plug, capsys):  # noqa: F811
    device = plug("soapy:driver=bladerf,")
    assert (
        main(["selftest", device.source, *FLAGS, "--rate", "4M", "--duration", "0.3", "--json"])
        == 4
    )
    (result,) = json.loads(capsys.readouterr().out)["carriers"]
    assert result["duration_s"] == pytest.approx(0.3)
    assert [one["prn"] for one in result["satellites"]] == [1, 2, 3, 4, 5]
    assert "narrow_receiver" in codes(result)


def test_a_bound_counts_from_the_time_to_alert_and_old_alerts_are_no_blame():
    def record(kind, t, prn=1, bound_m=None):
        fields = {"state": "nominal", "error_bound_m": bound_m, "time_to_alert_s": 6}
        return {"type": kind, "t": t, "signal": "L1CA", "prn": prn, **fields}

    records = [record("setup", 1), record("epoch", 9, 1, 0.1), record("epoch", 10, 1, 2.5)]
    records += [record("alert", 3, 2), record("alert", 7, 3), record("alert", 11)]
    outcome = score(records, [record("alert", 3, 2)], "L1CA", 1, 4, 2.0)
    assert (outcome.alert_after_s, outcome.least_bound_m) == (7, 2.5)
    assert (outcome.is_bound_exceeded, outcome.blamed) == (False, ["L1CA 3"])
    assert score(records, [], "L1CA", 1, 4, 3.0).is_bound_exceeded
    assert score(records, [], "L1CA", 1, 0, 2.0).is_bound_exceeded
