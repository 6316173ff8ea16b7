"""The command line on other people's recordings, against an independent acquisition."""

import json
import subprocess
import sys

import numpy as np
import pytest

from cdosqm._signals import SIGNALS
from harness import column, select

FOUR_MHZ = "L1_20211202_084700_4MHz_IQ.bin"


def listed(recordings, file, band):
    (entry,) = [
        entry
        for entry in json.loads((recordings / "expected.json").read_text())
        if (entry["file"], entry["band"]) == (file, band)
    ]
    satellites = [
        (signal, satellite)
        for signal in SIGNALS.values()
        for satellite in entry["satellites"].get(signal.components[0].code, [])
        if satellite["cn0_dbhz"] >= 40
    ]
    return entry["sample_rate_hz"], satellites


@pytest.mark.parametrize(
    ("arguments", "file", "band"),
    [
        (["estec_L1.sigmf-meta"], "estec.dat", "L1"),
        (["estec_L5.sigmf-meta"], "estec.dat", "L5"),
        ([FOUR_MHZ, "--format", "ci8", "--rate", "4M", "--conjugate"], FOUR_MHZ, "L1"),
    ],
)
def test_listed_satellites_give_rising_edges_and_no_alert(recordings, arguments, file, band):
    command = [sys.executable, "-m", "cdosqm", "monitor", *arguments, "--integration", "0.05"]
    output = subprocess.run(
        [*command, "--jsonl", "-"], cwd=recordings, capture_output=True, check=True
    ).stdout
    records = [json.loads(line) for line in output.splitlines()]
    rate_hz, satellites = listed(recordings, file, band)
    assert len(satellites) >= 2
    for signal, expected in satellites:
        found = select(records, "acquired", signal=signal.name, prn=expected["prn"])[0]
        reach_ms = 1e3 * max(0.1 / signal.chip_rate_hz, 1 / rate_hz)
        assert found["doppler_hz"] == pytest.approx(expected["doppler_hz"], abs=50)
        assert found["code_offset_ms"] == pytest.approx(expected["code_offset_ms"], abs=reach_ms)
        assert found["cn0_dbhz"] == pytest.approx(expected["cn0_dbhz"], abs=2.5)
        epochs = select(records, "epoch", signal=signal.name, prn=expected["prn"])
        cdos = np.nanmean(column(epochs, "cdo"), axis=0)
        assert cdos[:3].mean() < -0.2 and cdos[-3:].mean() > 0.2
    assert not select(records, "alert")
    if file == FOUR_MHZ:
        assert not select(records, "epoch", protected=True)
