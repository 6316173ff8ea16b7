"""The command line on other people's recordings, against an independent acquisition."""

import json
import subprocess
import sys

import numpy as np
import pytest

import cdosqm
from cdosqm._cli.feeds import open_feeds
from cdosqm._signals import SIGNALS
from harness import collect, column, select

FOUR_MHZ = "L1_20211202_084700_4MHz_IQ.bin"
REAL = "L1_20211201_054600_24MHz_I.bin"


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
    ("arguments", "file", "bands"),
    [
        (["estec.xml"], "estec.dat", ["L1", "L5"]),
        (["estec_L5.sigmf-meta", "--signal", "B2a"], "estec.dat", ["L5"]),
        ([FOUR_MHZ, "--format", "ci8", "--rate", "4M", "--conjugate"], FOUR_MHZ, ["L1"]),
    ],
)
def test_listed_satellites_give_rising_edges_and_no_alert(recordings, arguments, file, bands):
    rate_hz = listed(recordings, file, bands[0])[0]
    satellites = [one for band in bands for one in listed(recordings, file, band)[1]]
    if "--signal" in arguments:
        satellites = [one for one in satellites if one[0].name == arguments[-1]]
    # A search of all PRNs of six signals would take most of the time that all tests may.
    arguments = [*arguments, "--prn", ",".join(str(one["prn"]) for _, one in satellites)]
    command = [sys.executable, "-m", "cdosqm", "monitor", *arguments, "--integration", "0.05"]
    output = subprocess.run(
        [*command, "--jsonl", "-"], cwd=recordings, capture_output=True, check=True
    ).stdout
    records = [json.loads(line) for line in output.splitlines()]
    assert len(satellites) >= 2
    assert [record["seq"] for record in records] == list(range(len(records)))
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


@pytest.mark.parametrize(
    ("name", "flags", "file", "bands"),
    [
        ("20170911_1118Z.sdrx", {}, "20170911_1118Z.dat", ["L1"]),
        ("L125_III1b_15s.usb", {}, "L125_III1b_15s.usb", ["L1", "L5"]),
        (REAL, {"format": "ri8", "rate": "24M", "if_": "6M"}, REAL, ["L1"]),
    ],
)
def test_packed_and_real_recordings_give_their_satellites(recordings, name, flags, file, bands):
    unset = {"format": None, "rate": None, "if_": None, "conjugate": False, "signal": None}
    feeds = open_feeds(str(recordings / name), **unset | flags, integration_s=1, duration_s=0.043)
    for feed, band in zip(feeds, bands, strict=True):
        rate_hz, satellites = listed(recordings, file, band)
        assert feed.rate_hz == rate_hz
        for signal in dict.fromkeys(signal for signal, _ in satellites):
            assert signal.name in feed.settings["signals"]
            own = {entry["prn"]: entry for other, entry in satellites if other is signal}
            (alone,) = open_feeds(
                str(recordings / name),
                **unset | flags | {"signal": signal.name},
                integration_s=1,
                duration_s=0.043,  # the 24 MHz file loses samples at 44 ms
            )
            records = collect(
                alone.source, cdosqm.monitor(rate_hz, prns=list(own), **alone.settings)
            )
            found = {record["prn"]: record for record in select(records, "acquired")}
            assert found.keys() == own.keys()
            for prn, expected in own.items():
                assert found[prn]["doppler_hz"] == pytest.approx(expected["doppler_hz"], abs=50)
                offset_ms = pytest.approx(expected["code_offset_ms"], abs=2e-4)
                assert found[prn]["code_offset_ms"] == offset_ms
