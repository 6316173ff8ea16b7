"""The public functions, as a script uses them."""

import gc
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cdosqm
from cdosqm._base import python_block
from cdosqm._cli import main
from cdosqm._sources.simulator.recording import write_recording
from harness import command_line, select, sky

ROOT = Path(__file__).resolve().parents[1]
OLD = ROOT / "tests" / "released" / "8b2ad0f"


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Unsigned bytes without metadata. PRN 2 is faulty."""
    satellites = sky(4, cn0_dbhz=50, prn2={"threat": cdosqm.Threat(delta_chips=0.12)})
    folder = tmp_path_factory.mktemp("library")
    meta = write_recording(
        cdosqm.Scenario(satellites=satellites, rate_hz=12e6, duration_s=0.5), folder / "sky"
    )
    (np.fromfile(meta.with_suffix(".sigmf-data"), "u1") ^ 128).tofile(folder / "sky.cu8")
    return folder / "sky.cu8"


SPELLED = {
    "format": "cu8",
    "rate_hz": "12M",
    "signals": "l1ca",
    "prns": "1-6",
    "integration_s": 0.1,
}


@pytest.mark.slow
def test_one_call_gives_the_records_of_the_command_line(bare, tmp_path):
    log = cdosqm.monitor_recording(bare, **SPELLED, jsonl=tmp_path / "log")
    flags = "--format cu8 --rate 12M --signal l1ca --prn 1-6 --integration 0.1"
    assert (
        list(log)
        == command_line(bare, *flags.split())[0]
        == list(cdosqm.read_log(tmp_path / "log"))
    )
    assert [alert["prn"] for alert in log.alerts] == [2]
    assert cdosqm.report(log, tmp_path / "report.html").startswith("ALERT on L1CA PRN 2")
    with pytest.raises(cdosqm.InputError, match="already exists"):
        cdosqm.report(log, tmp_path / "report.html")
    with pytest.raises(cdosqm.InputError, match="the input itself"):
        cdosqm.monitor_recording(bare, **SPELLED, jsonl=bare, overwrite=True)


def test_calls_in_a_loop_keep_no_blocks(bare):
    before = len(python_block._KEPT_ALIVE)
    for _ in range(2):
        cdosqm.monitor_recording(bare, **SPELLED, duration_s=0.05)
        gc.collect()
    with pytest.raises(cdosqm.InputError):
        cdosqm.monitor_recording(bare, **SPELLED, metrics="nonsense")
    assert len(python_block._KEPT_ALIVE) == before


def test_a_run_that_finds_nothing_warns_and_has_empty_tables(bare):
    with pytest.warns(UserWarning, match="No satellite was found.*check the format, the rate"):
        log = cdosqm.monitor_recording(bare, **SPELLED | {"rate_hz": "10M"}, duration_s=0.05)
    assert pd.DataFrame(log.table()).query("prn == 2 and protected").empty


def test_pandas_takes_every_table(bare, monkeypatch):
    log = cdosqm.monitor_recording(bare, **SPELLED, start_utc="2026-03-01")
    frame, epochs = pd.DataFrame(log.table()), select(log, "epoch")
    assert frame.filter(regex=r"^cdo_\d$").to_numpy().tolist() == [e["cdo"] for e in epochs]
    assert frame.groupby("prn").state.last().tolist() == ["nominal", "alert", "nominal", "nominal"]
    assert frame.utc.iloc[-1] == pd.Timestamp("2026-03-01T00:00:00.5")
    assert frame.threat_delta_chips.notna().tolist() == ["threat" in e for e in epochs]
    assert set(log.table(fields=["cn0_dbhz"])) == {
        "t",
        "station",
        "signal",
        "prn",
        "state",
        "fot",
        "error_bound_m",
        "protected",
        "cn0_dbhz",
    }
    for kind in {record["type"] for record in log}:
        assert len(pd.DataFrame(log.table(kind))) == len(select(log, kind))
    monkeypatch.setattr("cdosqm._jobs.log._ROWS_AT_ONCE", 1)
    pd.testing.assert_frame_equal(pd.DataFrame(log.table()), frame, check_like=True)


def test_a_damaged_line_is_counted(tmp_path):
    lines = (OLD / "a.jsonl").read_text().splitlines()
    (tmp_path / "log").write_text("\n".join([*lines[:9], lines[9][:40], *lines[10:]]))
    log = cdosqm.read_log(tmp_path / "log")
    assert (log.damaged, len(list(log))) == (1, len(lines) - 1)
    assert "cdo_5" in log.table(fields=["cdo_5"])


def test_fuse_and_calibrate_take_paths_or_logs(tmp_path):
    paths = [OLD / f"{name}.jsonl" for name in "abc"]
    assert main(["fuse", *map(str, paths), "--jsonl", str(tmp_path / "fused")]) == 0
    assert list(cdosqm.fuse(paths)) == list(cdosqm.read_log(tmp_path / "fused"))
    held = [cdosqm.Log(cdosqm.read_log(path).__iter__()) for path in paths]
    assert [alert["prn"] for alert in cdosqm.fuse(held).alerts] == [3]
    with pytest.raises(cdosqm.InputError, match="twice"):
        cdosqm.fuse([held[0], held[0]])
    summary = cdosqm.calibrate(OLD / "day1.jsonl", tmp_path / "calibration.json", prns="1-5")
    assert "Natural biases for 5 satellites" in summary
    assert json.loads((tmp_path / "calibration.json").read_text())["version"] == 1


def test_a_recording_with_two_carriers_is_never_narrowed_in_silence(recordings):
    recording = cdosqm.open_recording(recordings / "estec.xml")
    assert [one.signals for one in recording.carriers] == [
        ("L1CA", "B1C", "E1C", "L1C"),
        ("B2a", "L5Q", "E5aQ"),
    ]
    with pytest.raises(cdosqm.InputError, match="signals='L1CA,B1C,E1C,L1C' or"):
        cdosqm.recording_source(recording)


def test_everything_public_is_documented_and_typed():
    assert re.fullmatch(r"\d+\.\d+\.\d+", cdosqm.__version__)
    for name in cdosqm.__all__:
        thing = getattr(cdosqm, name)
        assert thing.__doc__, name
        if inspect.isfunction(thing):
            assert "return" in thing.__annotations__, name
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert [name for name in cdosqm.__all__ if name not in manual] == []


def example(name, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_example_flowgraph_runs_over_recorded_if(recordings):
    path = recordings / "L1_20211201_054600_24MHz_I.bin"
    done = example(
        "flowgraph.py", path, "--format", "ri8", "--rate", "24M", "--if", "6M", "--signal", "L1CA"
    )
    assert done.stdout.count("acquired L1CA") >= 6
    assert "nominal" in done.stdout
    assert "alert" not in done.stdout
    refused = example("flowgraph.py", path)
    assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)


@pytest.mark.slow
def test_the_research_example_assesses_a_metric_and_runs_it_on_real_samples(recordings):
    lines = example("own_metric.py", recordings / "estec_L1.sigmf-meta").stdout.splitlines()
    own, shape = (int(line.split("misses ")[1].split()[0]) for line in lines[:2])
    assert own > shape
    assert sum(line.endswith("nominal") for line in lines) >= 8
    assert lines[-1] == "Alerts: 0"
