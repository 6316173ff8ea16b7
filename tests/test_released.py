"""Everything that a release stored or shipped, run against today's code."""

import filecmp
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cdosqm
from cdosqm._cli import main
from harness import select

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
RELEASES = ROOT / "tests" / "released"


def run(*command, **options):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")} | options.pop("env", {})
    return subprocess.run(
        list(map(str, command)),
        check=True,
        capture_output=True,
        text=True,
        env=environment,
        **options,
    ).stdout


def alerted(records):
    return [record["prn"] for record in select(records, "alert")]


@pytest.fixture(scope="module", params=["8b2ad0f", "de3c805"])
def old(request):
    return RELEASES / request.param


@pytest.fixture(scope="module")
def day2(old, tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "day2"
    assert main(["simulate", str(path), "--scenario", str(old / "day2.toml")]) == 0
    return path.with_suffix(".sigmf-meta")


def test_the_copies_are_whole(recordings):
    for folder in filter(Path.is_dir, (recordings.parent / "released").iterdir()):
        files = [
            path for path in folder.rglob("*.*") if path.suffix != ".xz"
        ]  # a plan is too large
        names = [str(path.relative_to(folder)) for path in files]
        assert filecmp.cmpfiles(folder, RELEASES / folder.name, names, shallow=False)[0] == names


def test_the_calibration_alerts_on_prn_3_alone(old, day2):
    log = cdosqm.monitor_recording(day2, signals="L1CA", calibration=old / "calibration.json")
    assert alerted(log) == [3]
    assert {record["reference"] for record in select(log, "setup")} == {"calibration"}


def test_the_first_scenario_gives_the_satellites_of_its_log(old, tmp_path):
    assert (
        main(
            [
                "simulate",
                str(tmp_path / "day1"),
                "--scenario",
                str(old / "day1.toml"),
                "--duration",
                "1",
            ]
        )
        == 0
    )
    now = cdosqm.monitor_recording(tmp_path / "day1.sigmf-meta", signals="L1CA", prns="1-8")
    then = cdosqm.read_log(old / "day1.jsonl")
    found = [
        {one["prn"]: one["doppler_hz"] for one in select(log, "acquired")} for log in (now, then)
    ]
    assert found[0] == pytest.approx(found[1], abs=5)
    assert not now.alerts


@pytest.mark.parametrize(("name", "prns"), [("a", [3]), ("b", [3]), ("c", [3]), ("day1", [])])
def test_a_log_is_read_whole_and_drawn(old, name, prns, tmp_path):
    path = old / f"{name}.jsonl"
    log = cdosqm.read_log(path)
    assert list(log) == [json.loads(line) for line in path.read_text().splitlines()]
    assert len(log.table()["cdo_8"]) == len(select(log, "epoch"))
    assert alerted(log) == prns
    assert main(["report", str(path), "-o", str(tmp_path / "report.html")]) == 0
    assert ("ALERT on L1CA PRN 3" in (tmp_path / "report.html").read_text()) == bool(prns)


def test_a_calibration_from_its_log_serves_as_well(old, day2, tmp_path):
    assert main(["calibrate", str(old / "day1.jsonl"), "-o", str(tmp_path / "new.json")]) == 0
    log = cdosqm.monitor_recording(
        day2, signals="L1CA", prns="1-5", calibration=tmp_path / "new.json"
    )
    assert alerted(log) == [3]


def test_its_logs_fuse(old, tmp_path):
    logs = [str(old / f"{name}.jsonl") for name in "abc"]
    assert main(["fuse", *logs, "--jsonl", str(tmp_path / "fused"), "--require", "tested"]) == 0
    fused = cdosqm.read_log(tmp_path / "fused")
    assert alerted(fused) == [3]
    codes = {epoch.get("unprotected_reason_code") for epoch in select(fused, "epoch", prn=1)}
    assert codes == {"too_noisy" if old.name == "8b2ad0f" else None}
    assert all(epoch["error_bound_m"] <= 1.61 for epoch in select(fused, "epoch", protected=True))


def test_its_logs_fuse_beside_a_new_one(old, day2):
    new = cdosqm.monitor_recording(day2, signals="L1CA", prns="1-5")
    fused = list(cdosqm.fuse([new, *(cdosqm.read_log(old / f"{name}.jsonl") for name in "ab")]))
    assert alerted(fused) == [3]
    assert {len(epoch["stations"]) for epoch in select(fused, "epoch", prn=1)} == {3}


@pytest.mark.usefixtures("without_rehearsal")
def test_its_requirement_is_assessed():
    found = cdosqm.assess("L1CA", requirement=RELEASES / "8b2ad0f" / "requirement.toml")
    assert 0 < found.risky < found.threats < cdosqm.assess("L1CA").threats


def test_its_python_flowgraph_runs(old):
    lines = run(sys.executable, old / "flowgraph.py").splitlines()
    assert [line.split(None, 2)[2] for line in lines if " s  alert" in line] == ["alert L1CA PRN 7"]


def test_its_grc_flowgraph_runs_and_its_subscriber_hears_the_alert(old, day2, tmp_path, port):
    shutil.copy(old / "monitor_file.grc", tmp_path)
    run("grcc", "-o", tmp_path, tmp_path / "monitor_file.grc", env={"HOME": str(tmp_path)})
    command = [sys.executable, old / "subscriber.py", f"tcp://127.0.0.1:{port}", "alert"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
        try:
            rate = f"{cdosqm.open_recording(day2).rate_hz / 1e6:g}M"
            flags = ["--file", day2.with_suffix(".sigmf-data"), "--rate-hz", rate, "--zmq", port]
            lines = run(sys.executable, tmp_path / "monitor_file.py", *flags).splitlines()
            assert alerted(map(json.loads, lines)) == [3]
            assert subscriber.stdout.readline().startswith("alert.L1CA.3 {")
        finally:
            subscriber.kill()


def test_its_settings_and_its_standing_alert_are_taken_up(tmp_path, monkeypatch):
    own = shutil.copytree(RELEASES / "de3c805", tmp_path / "own")
    monkeypatch.chdir(own)
    flags = ["--scenario", str(own / "day1.toml"), "--duration", "2"]
    assert main(["simulate", str(own / "day1"), *flags]) == 0
    flags = ["--config", own / "settings.toml", "--state", own / "state", "--jsonl", own / "new"]
    flags += ["--start", "2026-01-06T03:00:00Z"]  # samples from before the alert are refused
    assert main(["monitor", str(own / "day1.sigmf-meta"), *map(str, flags)]) == 0
    log = cdosqm.read_log(own / "new")
    assert {epoch["prn"] for epoch in select(log, "epoch", state="alert")} == {3}
    assert {(one["station"], one["reference"]) for one in select(log, "setup")} == {
        ("roof", "calibration")
    }


def test_its_networks_log_is_drawn(tmp_path):
    path = RELEASES / "de3c805" / "network.jsonl"
    assert main(["report", str(path), "-o", str(tmp_path / "report.html")]) == 0
    assert "ALERT on L1CA PRN 3" in (tmp_path / "report.html").read_text()
