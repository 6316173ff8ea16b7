"""`selftest` on simulated stations with known troubles, and its scoring."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from cdosqm import Echo, Scenario, open_recording
from cdosqm._cli import main
from cdosqm._jobs.injection import source
from cdosqm._jobs.injection.trial import score
from cdosqm._jobs.run import Run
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


def test_a_signal_that_is_named_and_never_tracked_fails(tmp_path, capsys):
    result = run(write_recording(GOOD, tmp_path / "sky"), "--signal", "L1CA,E1C", "--prn", "1")
    assert "not_tracked" in codes(result)
    assert "No E1C satellite was tracked" in capsys.readouterr().out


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


def test_a_radios_gap_stays_marked(plug, capsys):  # noqa: F811
    device = plug("soapy:driver=bladerf,")

    def overflow_once_it_streams(run, *_):
        if not cued and run.samples_done():
            cued.append(device.cue("overflow"))

    cued, wait = [], Run._wait_a_turn
    with mock.patch.object(
        Run, "_wait_a_turn", lambda *a: (overflow_once_it_streams(*a), wait(*a))
    ):
        # With one satellite, the tracker could not find the gap by itself.
        flags = "--signal L1CA --prn 5 --rate 4M --duration 0.9 --json"
        assert main(["selftest", device.source, *flags.split()]) == 4
    (result,) = json.loads(capsys.readouterr().out)["carriers"]
    assert result["gaps"] >= 1 and result["duration_s"] < 0.9


def test_it_takes_the_longest_stretch_of_a_real_recording_with_gaps(recordings, capsys):
    source = recordings / "L1_20211201_054600_24MHz_I.bin"  # they are at 44 and 87 ms
    flags = "--format ri8 --rate 24M --if 6M --signal L1CA --prn 10,12,25,32"
    assert main(["selftest", str(source), *flags.split()]) == 4
    told = capsys.readouterr().out
    assert "of 3 in 0.042 s" in told and "without a gap. The samples have 2." in told
    assert "Caught 0" not in told and "EXCEEDED" not in told


@pytest.mark.slow
def test_frequent_gaps_fail_a_station_whose_longest_stretch_is_good(tmp_path):
    path = write_recording(replace(GOOD, duration_s=0.1), tmp_path / "sky")
    meta = json.loads(path.read_text())
    meta["captures"] += [
        {"core:sample_start": k * 50_000, "core:global_index": 0} for k in range(1, 6)
    ]
    path.write_text(json.dumps(meta))
    result = run(path)
    assert (result["gaps"], codes(result)[0]) == (5, "frequent_gaps")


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
