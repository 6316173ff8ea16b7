"""`simulate`, its scenario files and the GRC block, as a user meets them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf

import cdosqm
from cdosqm._cli import main
from cdosqm._sources.simulator import generate
from cdosqm._sources.simulator.recording import write_recording

ROOT = Path(__file__).parents[1]
SKY = "[[satellites]]\nprn = 1\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(flags=""):
    return main(["simulate", "sky", "--duration", "0.002", *flags.split()])


def recording():
    file = sigmf.fromfile("sky.sigmf-meta")
    file.validate()
    return file


def truth(kind):
    return [a for a in recording().get_annotations() if a["cdosqm:kind"] == kind]


def test_the_annotations_are_enough_to_make_the_samples_again():
    assert simulate("--prn 4,9 --if 2M --threat 0.1,10M,4M --threat-prn 9 --onset 0.001") == 0
    (threat,) = truth("threat")
    assert (threat["core:sample_start"], threat["core:sample_count"]) == (25_000, 25_000)
    keys = [
        "prn",
        "cn0_dbhz",
        "doppler_hz",
        "doppler_rate_hz_s",
        "code_offset_ms",
        "phase_rad",
        "first_period",
    ]
    deformed = cdosqm.Threat(
        *(threat[f"cdosqm:{k}"] for k in ("delta_chips", "fd_hz", "sigma_np_s"))
    )
    assert (threat["cdosqm:prn"], deformed) == (9, cdosqm.Threat(0.1, 10e6, 4e6))
    satellites = [
        cdosqm.SimSatellite(
            **{key: note[f"cdosqm:{key}"] for key in keys},
            threat=deformed if note["cdosqm:prn"] == 9 else None,
            onset_s=0.001,
        )
        for note in truth("satellite")
    ]
    if_hz = 1575.42e6 - recording().get_captures()[0]["core:frequency"]
    again = generate(cdosqm.Scenario(satellites=satellites, duration_s=0.002, if_hz=if_hz))
    assert np.array_equal(np.fromfile("sky.sigmf-data", "i1"), again.view("f4"))


@pytest.mark.parametrize(
    ("flags", "datatype", "samples", "bandwidth_hz"),
    [
        ("--format sc16 --rate 24M", "ci16_le", 48_000, 24e6),
        ("--format cf32 --rate 4M --signal b2a", "cf32_le", 8000, 3.6e6),
        ("--format ri8 --rate 40M --if 10M --bits 2", "ri8", 80_000, 18e6),
        ("--format rf32_le --if 6M --bandwidth 8M", "rf32_le", 50_000, 8e6),
    ],
)
def test_the_sigmf_package_reads_every_format(flags, datatype, samples, bandwidth_hz):
    assert simulate(flags) == 0
    file = recording()
    assert file.get_global_field("core:datatype") == datatype
    assert file.get_global_field("cdosqm:bandwidth_hz") == bandwidth_hz
    assert len(file.read_samples()) == samples


def test_a_recording_is_replaced_only_by_force(capsys):
    simulate()
    first = Path("sky.sigmf-data").read_bytes()
    assert simulate("--seed 1") == 2
    assert "--force" in capsys.readouterr().err
    assert Path("sky.sigmf-data").read_bytes() == first
    assert simulate("--seed 1 --force") == 0
    assert Path("sky.sigmf-data").read_bytes() != first


def test_an_interrupted_run_leaves_the_old_recording_and_nothing_else():
    def interrupt(_):
        raise KeyboardInterrupt

    simulate()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    empty_sky = cdosqm.Scenario(satellites=[], duration_s=0.001)
    with pytest.raises(KeyboardInterrupt):
        write_recording(empty_sky, Path("sky.sigmf-meta"), force=True, progress=interrupt)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_the_scenario_in_the_manual_runs(encoding, newline):
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    text = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    Path("s.toml").write_text(text, encoding=encoding, newline=newline)
    assert simulate("--scenario s.toml --rate 2M --bandwidth 2M --duration 2.5") == 0
    spans = {a["core:label"]: a["core:sample_start"] / 2e6 for a in recording().get_annotations()}
    assert spans == {
        "L1CA PRN 7": 0,
        "B1C PRN 21": 1,
        "tone": 1,
        "L1CA PRN 7 deformed": 2,
        "clock step": 2,
        "foreign signal": 0,
        "station response": 0,
    }
    assert truth("satellite")[0]["cdosqm:doppler_hz"] == pytest.approx(1250 - 2363.13, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "toml", "words"),
    [
        ("--threat 0.1 --threat-signal B2a", "", "add it to --signal"),
        ("--signal B1C --prn 120", "", "no PRN 120"),
        ("--format cu16", "", "--format"),
        ("--bits 12", "", "cannot hold 12-bit"),
        ("--threat 0.1,10M", "", "--threat"),
        ("--onset 0", "", "add --threat"),
        ("--threat 0.1 --onset 1", "", "raise --duration"),
        ("--threat 0.1 --threat-prn 2", "", "not in the sky"),
        ("--duration 9e6 --rate 500M", "", "is free"),
        ("--duration nan", "", "duration_s"),
        ("--scenario absent.toml", "", "cannot read"),
        ("--prn 3", SKY, "leave out --prn"),
        ("", "rate_hz = ", "not valid TOML"),
        ("", "rate_hz = 4e6", "satellites is missing"),
        ("", "version = 2\n" + SKY, "version"),
        ("", "noise = 'no'\n" + SKY, "noise is 'no'"),
        ("", SKY + "doppler = 3", "'satellites[0].doppler': use doppler_hz"),
        ("", SKY + "cn0_dbhz = [1, 2]", "satellites[0].cn0_dbhz[0]"),
        ("", SKY + "threat = { delta_chips = 3 }", "satellites[0]: delta_chips is 3"),
        ("", SKY + "echoes = [{ delay_s = 1e-7 }]", "satellites[0].echoes[0].amplitude"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(flags, toml, words, capsys):
    Path("s.toml").write_text(toml)
    assert simulate(f"{flags} --scenario s.toml" if toml else flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert os.listdir() == ["s.toml"]


FLOWGRAPH = """
options:
  parameters: {id: sky, generate_options: no_gui, run_options: run}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
blocks:
- name: lag
  id: variable
  parameters: {value: '0.1'}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
- name: source
  id: cdosqm_simulator
  parameters: {rate_hz: 25e6, prns: '[5, 6]', duration_s: '0.002', delta_chips: lag}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
- name: sink
  id: blocks_file_sink
  parameters: {file: out.cf32, type: complex}
  states: {coordinate: [0, 0], rotation: 0, state: enabled}
connections:
- [source, '0', sink, '0']
metadata: {file_format: 1}
"""


@pytest.mark.slow
def test_the_grc_block_gives_the_samples_that_the_command_does(tmp_path):
    Path("sky.grc").write_text(FLOWGRAPH)
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    subprocess.run(["grcc", "-o", ".", "sky.grc"], env=environment, check=True, timeout=120)
    script = "import sky; graph = sky.sky(); graph.run(); graph.set_lag(0.05); graph.sink.close()"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
    simulate("--prn 5,6 --threat 0.1")
    assert np.array_equal(np.fromfile("out.cf32", "f4"), np.fromfile("sky.sigmf-data", "i1"))
