"""One sky on two carriers."""

from pathlib import Path

import numpy as np
import pytest
import sigmf

import cdosqm
from cdosqm._cli import main

L5_OVER_L1 = 115 / 154


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(flags):
    return main(["simulate", "sky", "--duration", "0.02", *flags.split()])


def truth(name, kind):
    notes = sigmf.fromfile(f"sky-{name}.sigmf-meta").get_annotations()
    return {one["cdosqm:prn"]: one for one in notes if one["cdosqm:kind"] == kind}


def test_both_bands_are_one_recording_with_one_motion_and_one_clock():
    assert simulate("--signal L1CA,L5Q --prn 3,7 --clock-ppm 2") == 0
    assert [one.signals[0] for one in cdosqm.open_recording("sky").carriers] == ["L1CA", "B2a"]
    assert len(sigmf.fromfile("sky.sigmf-collection")) == 2  # which checks the hashes
    upper, lower = truth("L1CA", "satellite"), truth("L5Q", "satellite")
    for prn in (3, 7):
        for key, ratio in (("doppler_hz", L5_OVER_L1), ("code_offset_ms", 1)):
            expected = ratio * upper[prn][f"cdosqm:{key}"]
            assert lower[prn][f"cdosqm:{key}"] == pytest.approx(expected)


def test_the_noise_is_independent():
    assert simulate("--signal L1CA,L5Q --prn 3 --cn0 20") == 0
    upper, lower = (one.read() for one in cdosqm.open_recording("sky").carriers)
    assert abs(np.corrcoef(upper, lower)[0, 1]) < 4 / np.sqrt(len(upper))


@pytest.mark.parametrize(
    ("flag", "faulty"),
    [("", [1, 0]), ("--threat-signal l5q", [0, 1]), ("--threat-signal L5Q,L1CA", [1, 1])],
)
def test_a_fault_is_on_either_band_or_both(flag, faulty):
    assert simulate(f"--signal L1CA,L5Q --prn 3,7 --threat 0.1 {flag}") == 0
    assert [len(truth(name, "threat")) for name in ("L1CA", "L5Q")] == faulty


def test_a_signal_moves_with_its_own_spacecraft_unless_told_otherwise():
    sky = [
        cdosqm.SimSatellite(signal="B1C", prn=7, doppler_hz=-308, code_offset_ms=7.25, set_s=9),
        cdosqm.SimSatellite(prn=7, doppler_hz=1540, elevation_deg=30),
        cdosqm.SimSatellite(signal="B2a", prn=7),
        cdosqm.SimSatellite(signal="L5Q", prn=7, doppler_hz=5),
    ]
    beidou, gps = cdosqm.Scenario(satellites=sky).carriers[1].satellites
    assert (beidou.doppler_hz, beidou.code_offset_ms, beidou.set_s) == pytest.approx(
        (-230, 0.25, 9)
    )
    assert (gps.doppler_hz, gps.elevation_deg, beidou.elevation_deg) == (5, 30, 90)


def test_the_name_never_stands_for_an_older_recording():
    assert simulate("--prn 3") == 0
    assert simulate("--prn 3 --signal L1CA,L5Q") == 2
    assert simulate("--prn 3 --signal L1CA,L5Q --force") == 0
    assert len(cdosqm.open_recording("sky").carriers) == 2
    assert simulate("--prn 3 --force") == 0
    assert not Path("sky.sigmf-collection").exists()
