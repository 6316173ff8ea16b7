"""Settings that `inspect` and `monitor` find from the samples, or say that they cannot."""

import json
import shlex

import numpy as np
import pytest

import cdosqm
from cdosqm._cli import main
from cdosqm._sources.simulator import generate
from harness import select, sky

pytestmark = pytest.mark.slow

FIVE = [1, 2, 3, 4, 5]
QUICK = ["--signal", "L1CA", "--prn", "1-5"]


@pytest.fixture
def inspect(capfd):
    """The report on a file, with the flags of its command as `flags`."""

    def call(path, *flags):
        assert main(["inspect", str(path), "--json", *flags]) == 0
        report = json.loads(capfd.readouterr().out)
        return report | {"flags": report["command"] and shlex.split(report["command"])[3:]}

    return call


def prns(report):
    return [satellite["prn"] for satellite in report["streams"][0]["satellites"]]


def values(signal="L1CA", count=5, **changes):
    """Of a simulated sky, as bytes: I and Q in turn, or real."""
    settings = {"rate_hz": 4e6, "duration_s": 0.06, "bits": None} | changes
    samples = generate(cdosqm.Scenario(satellites=sky(count, signal, cn0_dbhz=49), **settings))
    floats = samples.real if changes.get("real") else samples.view(np.float32)
    return (floats * 20 / floats.std()).round().astype("i1")


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    path = tmp_path_factory.mktemp("bare") / "sky.bin"
    values(if_hz=420e3, conjugate=True).tofile(path)
    return path


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("packed_1bit_iq_4M.bin", "--format cu1 --rate 4M", FIVE),
        ("packed_2bit_iq_4M.bin", "--format ci2 --rate 4M", FIVE),
        ("strong_dc_ci8_4M.bin", "--format ci8 --rate 4M", FIVE),
        ("gps-sdr-sim_ci8_2.6M.bin", "--format ci8 --rate 2.6M", [5, 10, 12, 13, 14, 15, 18, 20]),
        ("gqrx_20260105_100000_1576100000_4000000_fc.raw", "", FIVE),
        ("pocket.bin", "", FIVE),
        ("inv.sdrx", "", [2, 4, 5, 12]),
        # Overdriven, so that its levels suggest another coding.
        (
            "../recordings/sxnsr_test_data_flight.stream",
            "--format ri2_lsb --rate 20.48M --if 5.5M",
            [1, 4, 11, 13, 17, 20, 23, 31, 32],
        ),
        # Its mixer left a second copy of each signal at 4.09 MHz.
        (
            "../recordings/ugsdr_L1_33.25M_ci8.bin",
            "--format ci8 --rate 33.25M --conjugate",
            [2, 3, 6, 7, 9, 16, 23, 26, 31],
        ),
    ],
)
def test_other_programs_files_get_the_right_command(cases, inspect, name, flags, expected):
    report = inspect(cases / name, "--prn", ",".join(map(str, expected)))
    assert (report["flags"], prns(report)) == (flags.split(), expected)


def test_the_report_keeps_its_released_fields(bare, inspect):
    report = inspect(bare, "--prn", "1-5")
    assert {"file", "kind", "proposal", "streams", "command"} <= set(report)
    found = {"format": "ci8", "rate_hz": 4e6, "if_hz": 420e3, "conjugate": True}
    assert (found | {"sign_is_known": True}).items() <= report["proposal"].items()
    (stream,) = report["streams"]
    assert set(stream) >= {
        *("name", "format", "is_complex", "rate_hz", "samples", "duration_s", "breaks"),
        *("start_utc", "centre_hz", "if_hz", "levels", "spectrum", "bandwidth_hz"),
        *("satellites", "mirrored", "notes", "channel"),
    }
    assert set(stream["satellites"][0]) >= {"signal", "prn", "cn0_dbhz", "doppler_hz"}


def test_real_samples_are_not_taken_in_pairs(tmp_path, inspect):
    values(rate_hz=8.184e6, if_hz=2.3e6, real=True, clock_ppm=2).tofile(tmp_path / "sky")
    report = inspect(tmp_path / "sky", "--prn", "1-5")
    assert report["flags"] == ["--format", "ri8", "--rate", "8.184M", "--if", "2.3M"]


def test_another_carrier_is_named(tmp_path, inspect):
    values("L5Q", 3, rate_hz=24e6, duration_s=0.025).tofile(tmp_path / "sky")
    *flags, signals = inspect(tmp_path / "sky", "--format", "ci8", "--rate", "24M", "--prn", "1-3")[
        "flags"
    ]
    assert flags == ["--format", "ci8", "--rate", "24M", "--signal"]
    assert "L5Q" in signals.split(",")


def test_pulses_on_l5_are_seen_past(cases, inspect):
    report = inspect(cases / "de3c805" / "files" / "l5_pulses.dat")
    assert report["flags"][:4] == ["--format", "ci16_le", "--rate", "20M"]
    assert prns(report) == [1, 8, 25, 27]


def test_pulses_that_take_10_db_are_too(tmp_path, inspect):
    samples = values("L5Q", 3, rate_hz=25e6, duration_s=0.025).astype("f4").view(np.complex64)
    times_s, random = np.arange(-200, 200) / 25e6, np.random.default_rng(1)
    for first in random.integers(0, len(samples) - 400, 300):  # two beacons, 26 dB over the noise
        tone = np.exp(2j * np.pi * (random.choice([-2.45e6, 3.55e6]) * times_s + random.random()))
        samples[first : first + 400] += 550 * np.exp(-4.5e11 * times_s**2) * tone
    samples.view("f4").round().astype(">i2").tofile(tmp_path / "sky")
    report = inspect(tmp_path / "sky", "--signal", "L5Q", "--prn", "1-3")
    assert report["flags"][:4] == ["--format", "ci16_be", "--rate", "25M"]
    assert prns(report) == [1, 2, 3]


def test_a_band_without_a_code_of_1_ms_is_not_guessed_at(bare, inspect):
    report = inspect(bare, "--signal", "L1OC")
    assert report["command"] is None
    assert "settings are found only from L1CA" in report["streams"][0]["notes"][-1]


def test_a_short_file_leaves_doubts_that_are_said(tmp_path, capfd):
    values(count=2, duration_s=0.015).tofile(tmp_path / "sky")
    assert main(["inspect", str(tmp_path / "sky"), "--prn", "1-2"]) == 0
    text = capfd.readouterr().out
    assert "cannot tell the sign of Q" in text
    assert "cannot tell the IF to better than" in text
    assert "the tracker held L1CA 1, 2" in text


def test_wrong_flags_that_show_satellites_are_not_repeated(bare, inspect):
    report = inspect(bare, "--format", "ri8", "--rate", "8M", "--if", "3.58M", "--prn", "1-5")
    assert report["command"] is None
    assert "no format reads them cleanly" in report["streams"][0]["notes"][-1]


def test_a_band_that_shares_its_file_gets_no_command(tmp_path, inspect):
    """The tracker would hold these satellites at 8 MS/s, with their edges smeared."""
    words = values(rate_hz=7e6, duration_s=0.04).reshape(-1, 14)
    other = np.random.default_rng(0).normal(0, 20, (len(words), 2)).astype("i1")
    np.hstack([words, other]).tofile(tmp_path / "sky")
    report = inspect(tmp_path / "sky", "--format", "ci8", "--rate", "8M", "--signal", "L1CA")
    assert report["command"] is None
    assert "several bands" in report["streams"][0]["notes"][-1]


def test_monitor_says_what_it_assumed_and_gives_the_records_of_those_flags(bare, capfd):
    flags = "--format ci8 --rate 4M --if 0.42M --conjugate"
    outputs = []
    for given in ([], flags.split()):
        assert main(["monitor", str(bare), *given, *QUICK, "--jsonl", "-"]) == 0
        outputs.append(capfd.readouterr())
    assert f"assumed from the samples: {flags};" in " ".join(outputs[0].err.split())
    found, told = (select(map(json.loads, one.out.splitlines()), "epoch") for one in outputs)
    assert [epoch["prn"] for epoch in found] == FIVE
    assert found == told


def test_a_script_is_warned_of_what_was_assumed(bare):
    with pytest.warns(UserWarning, match="assumed from the samples: --rate 4M --if 0.42M --conj"):
        log = cdosqm.monitor_recording(bare, format="ci8", signals="L1CA", prns="1-5")
    assert [epoch["prn"] for epoch in select(log, "epoch")] == FIVE


def test_a_flag_that_the_samples_contradict_is_refused(bare):
    with pytest.raises(cdosqm.InputError, match=r"do not fit .* --if 0.42M --conjugate"):
        cdosqm.monitor_recording(bare, if_hz=1e6)


def test_monitor_asks_for_flags_when_there_is_only_noise(tmp_path, capfd):
    np.random.default_rng(0).normal(0, 20, 100_000).astype("i1").tofile(tmp_path / "noise")
    assert main(["monitor", str(tmp_path / "noise")]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert "cannot tell what" in line
    assert "give --format (such as ci8) and --rate" in line
