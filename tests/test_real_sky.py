"""The command line at its defaults on other people's recordings, against an independent search."""

import json

import numpy as np
import pytest

import independent
from cdosqm._model.signals import SIGNALS
from cdosqm._sources.recordings import open_streams, select_bands
from harness import column, command_line, select

pytestmark = pytest.mark.slow

FOUR_MHZ = "L1_20211202_084700_4MHz_IQ.bin"
REAL = "L1_20211201_054600_24MHz_I.bin"
JRC = "150408_125245_UTC.xml"
UGSDR = "ugsdr_L1_33.25M_ci8.bin"
FLIGHT = "sxnsr_test_data_flight.stream"
# What a user has to say of each, its name in expected.json, and the gaps that can be seen.
FILES = {
    JRC: ({}, "150408_125245_UTC.dat", [0.022, 0.022]),
    "estec.xml": ({}, "estec.dat", []),
    "estec_L1.sigmf-meta": ({}, "estec.dat", []),
    "estec_L5.sigmf-meta": ({}, "estec.dat", []),
    REAL: ({"format": "ri8", "rate": 24e6, "if": 6e6}, REAL, [0.044, 0.087]),
    FOUR_MHZ: ({"format": "ci8", "rate": 4e6, "conjugate": None}, FOUR_MHZ, []),
    "20170911_1118Z.sdrx": ({}, "20170911_1118Z.dat", []),
    "L125_III1b_15s.usbx": ({}, "L125_III1b_15s.usb", []),
    UGSDR: ({"format": "ci8", "rate": 33.25e6}, None, []),
    FLIGHT: ({"format": "ri8", "rate": 20.48e6, "if": 5.5e6}, None, []),
}
L1CA_ONLY_LISTED = {
    UGSDR: [2, 3, 6, 7, 9, 16, 23, 26, 31],
    FLIGHT: [1, 4, 11, 13, 17, 20, 23, 31, 32],
}
# Noise alone would have to be searched a thousand times as widely to reach this.
CONFIRMING_SIGMAS = 6


def listed(recordings, file, signals):
    """By signal and PRN."""
    return {
        (signal, satellite["prn"]): satellite
        for entry in json.loads((recordings / "expected.json").read_text())
        if entry["file"] == file
        for signal in signals
        for satellite in entry["satellites"].get(SIGNALS[signal].components[0].code, [])
        if not satellite.get("marginal")
    }


def unpacked(path, folder):
    """Two bits a sample, the earliest lowest."""
    codes = np.fromfile(path, np.uint8)[:, None] >> np.arange(0, 8, 2) & 3
    np.array([1, 3, -3, -1], np.int8)[codes].tofile(folder / "unpacked.bin")
    return folder / "unpacked.bin"


@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", FILES)
def test_a_recording_gives_its_satellites_no_ghost_and_no_alert(recordings, tmp_path, name):
    flags, file, gaps_s = FILES[name]
    path = unpacked(recordings / name, tmp_path) if name == FLIGHT else recordings / name
    words = [f"--{flag}" + ("" if value is None else f"={value}") for flag, value in flags.items()]
    records, told = command_line(path, *words)
    assert not select(records, "alert") + select(records, "withdrawn")
    assert [gap["t"] for gap in select(records, "gap")] == pytest.approx(gaps_s, abs=0.003)
    assert [record["seq"] for record in records] == list(range(len(records)))
    tunings = select(records, "station", event="tuning")
    assert [(one["if_hz"], one["conjugate"]) for one in tunings] == [(0, True)] * (name == UGSDR)
    assert ("Q is inverted" in told) == (name == UGSDR)

    found = {(r["signal"], r["prn"]): r for r in reversed(select(records, "acquired"))}
    streams = open_streams(path, format=flags.get("format"), rate_hz=flags.get("rate"))
    for stream, band in select_bands(streams, if_hz=flags.get("if"), signals=None, channel=None):
        expected = listed(recordings, file, band.signals)
        assert expected or name in L1CA_ONLY_LISTED
        for (signal, prn), satellite in expected.items():
            check_listed(
                records, found[signal, prn], satellite, stream.rate_hz, has_gaps=bool(gaps_s)
            )
        samples = independent.baseband(stream, band.if_hz, "conjugate" in flags or name == UGSDR)
        for (signal, prn), record in found.items():
            if signal in band.signals and (signal, prn) not in expected:
                sigmas = independent.prominence(samples, stream.rate_hz, SIGNALS[signal], record)
                assert sigmas > CONFIRMING_SIGMAS, (signal, prn)
    for prn in L1CA_ONLY_LISTED.get(name, ()):
        assert select(records, "epoch", signal="L1CA", prn=prn, state="nominal")
    PARTICULARS.get(name, len)(records)


def check_listed(records, found, expected, rate_hz, has_gaps):
    signal = SIGNALS[found["signal"]]
    assert found["doppler_hz"] == pytest.approx(expected["doppler_hz"], abs=50)
    epochs = select(records, "epoch", signal=signal.name, prn=found["prn"])
    assert epochs
    if not has_gaps:
        reach_ms = 1e3 * max(0.2 / signal.chip_rate_hz, 1 / rate_hz)
        assert found["code_offset_ms"] == pytest.approx(expected["code_offset_ms"], abs=reach_ms)
        assert found["cn0_dbhz"] == pytest.approx(expected["cn0_dbhz"], abs=2.5)
    if expected["cn0_dbhz"] >= 43 and rate_hz > 20e6:
        cdos = np.nanmean(column(epochs, "cdo"), axis=0)
        assert cdos[:3].mean() < 0 < cdos[-3:].mean()


def only_gps_and_galileo_on_l5(records):
    found = {(r["signal"], r["prn"]) for r in select(records, "acquired")}
    assert {one for one in found if SIGNALS[one[0]].carrier_hz < 1.5e9} == {
        *(("L5Q", prn) for prn in (1, 3, 9, 30, 193)),
        *(("E5aQ", prn) for prn in (11, 12)),
    }


def residual_carriers_and_spurs(records):
    """Against a Fourier transform of the whole file. The carrier's sign is unknown."""
    for prn, expected in {26: -0.051 + 0.015j, 32: -0.036 + 0.042j, 31: 0}.items():
        (epoch,) = select(records, "epoch", signal="L1CA", prn=prn)
        measured = complex(*epoch["residual_carrier"])
        assert (
            min(abs(measured - expected), abs(measured + expected))
            < 3.5 * epoch["residual_carrier_sigma"]
        )
    offsets_hz = column(select(records, "station", event="tone"), "offset_hz")
    for expected_hz in (580e3, -511.5e3, 511.5e3):
        assert np.abs(offsets_hz - expected_hz).min() < 500
    assert not select(records, "epoch", protected=True)


def two_codes_of_one_satellite(records):
    epochs = {epoch["prn"]: epoch for epoch in select(records, "epoch", signal="B1C")}
    assert {prn: epoch.get("same_transmitter_as") for prn, epoch in epochs.items()} == {
        2: None,
        22: None,
        28: None,
        47: 2,
    }
    assert {epoch["peers"] for epoch in epochs.values()} == {2}


def stretches_are_tested(records):
    epochs = select(records, "epoch", state="nominal")
    assert len(epochs) >= 28
    assert np.median(column(epochs, "integration_s")) > 0.05


PARTICULARS = {
    JRC: only_gps_and_galileo_on_l5,
    FOUR_MHZ: residual_carriers_and_spurs,
    "estec_L1.sigmf-meta": two_codes_of_one_satellite,
    REAL: stretches_are_tested,
}


def test_the_independent_search_refuses_a_prn_that_is_not_there(recordings):
    (stream,) = open_streams(recordings / FOUR_MHZ, format="ci8", rate_hz=4e6)
    samples = independent.baseband(stream, 0, conjugate=True)
    there = listed(recordings, FOUR_MHZ, ["L1CA"])["L1CA", 26] | {"t": 0}
    sigmas = [
        independent.prominence(samples, 4e6, SIGNALS["L1CA"], there | {"prn": prn})
        for prn in (26, 27)
    ]
    assert sigmas[0] > CONFIRMING_SIGMAS > sigmas[1]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("gps-sdr-sim_noisy_ci8_2.6M.bin", ["--rate", "2.6M"]),
        ("gps-sdr-sim_ci8_2.6M.bin", ["--rate", "2600033", "--if", "-20008"]),
    ],
)
def test_another_simulators_square_chips_raise_no_alert(cases, name, flags):
    records, _ = command_line(cases / name, "--format", "ci8", *flags)
    expected = {5, 10, 12, 13, 14, 15, 18, 20, 23, 24, 28}
    assert {record["prn"] for record in select(records, "acquired")} == expected
    assert {epoch["prn"] for epoch in select(records, "epoch", state="nominal")} == expected
    assert not select(records, "alert") + select(records, "gap") + select(records, "station")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("tuned_1575.400M_ci8_4M.bin", ["the IF is +20 kHz", "--if 20000"]),
        ("q_before_i_ci8_4M.bin", ["the spectrum is mirrored", "add --conjugate"]),
    ],
)
def test_a_mistuned_recording_is_corrected_in_the_words_of_the_flags(cases, name, words):
    records, told = command_line(cases / name, "--format", "ci8", "--rate", "4M")
    assert [epoch["prn"] for epoch in select(records, "epoch", state="nominal")] == [1, 2, 3, 4, 5]
    assert all(word in told for word in words)
    assert not select(records, "gap")
