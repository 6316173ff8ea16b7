"""`inspect`, and the guess at why nothing was found."""

import json
import shlex

import numpy as np
import pytest
from gnuradio import blocks, gr

import cdosqm
from cdosqm._cli import main
from cdosqm._jobs.feeds import feeds_of
from cdosqm._jobs.inspection.number_type import guess_number_type
from cdosqm._sources.recordings import parse_format
from cdosqm._sources.simulator import generate
from harness import select, sky

NOISE = np.random.default_rng(0).normal(size=300_000)


@pytest.mark.parametrize(
    ("number", "sigma"),
    [
        *[("i8", 2), ("i8", 40), ("u8", 10), ("i16_le", 16), ("i16_le", 3000), ("i16_be", 300)],
        *[("u16_le", 300), ("i32_le", 1e5), ("f32_le", 0.01), ("f32_be", 50), ("f64_le", 1)],
    ],
)
def test_the_type_of_number_shows_in_the_bytes(number, sigma):
    axis = parse_format(f"r{number}").axis
    values = sigma * NOISE + (2 ** (8 * axis.itemsize - 1) if axis.kind == "u" else 0)
    values = values if axis.kind == "f" else values.round()
    assert guess_number_type(values.astype(axis).tobytes()) == number


def test_pulses_do_not_hide_the_type_of_number():
    """Their spread is that of 16 bits, so that bytes would cost less."""
    is_pulse = np.arange(len(NOISE)) % 2000 < 140
    values = NOISE * np.where(is_pulse, 9000, 100)
    assert guess_number_type(values.clip(-32768, 32767).astype("<i2").tobytes()) == "i16_le"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.zeros(100_000, "i1"), "all zero"),
        (np.full(100_000, 7, "i1"), "constant"),
        ((200 * NOISE).clip(-127, 127).astype("i1"), "clipped"),
        ((20 * NOISE).astype("i1"), "levels look sound"),
    ],
)
def test_a_feed_says_what_is_likely_wrong(tmp_path, values, cause):
    values.tofile(tmp_path / "sky")
    (feed,) = feeds_of(cdosqm.open_recording(tmp_path / "sky", format="ci8", rate_hz="4M"), 1)
    run_to_end(feed)
    assert cause in feed.diagnose()
    assert feed.diagnose().endswith(f"run cdosqm inspect {tmp_path / 'sky'}")


@pytest.fixture(scope="module")
def words():
    scenario = cdosqm.Scenario(
        satellites=sky(3, cn0_dbhz=47), rate_hz=4e6, duration_s=0.05, bits=None
    )
    values = generate(scenario).view(np.float32)
    return (300 * values / values.std()).round().astype("<i2")


def hint(path, format):
    (feed,) = feeds_of(cdosqm.open_recording(path, format=format, rate_hz="4M"), 1)
    return feed.diagnose()


def run_to_end(feed):
    top = gr.top_block()
    top.connect(feed.source, blocks.null_sink(2))
    top.run()


@pytest.mark.slow
def test_a_bare_file_gets_a_command_to_paste(recordings, tmp_path, capsys):
    path = tmp_path / "my sky.bin"
    path.symlink_to(recordings / "L1_20211202_084700_4MHz_IQ.bin")
    assert main(["inspect", str(path), "--json", "--prn", "16,26,29,31"]) == 0
    report = json.loads(capsys.readouterr().out)
    flags = ["--format", "ci8", "--rate", "4M", "--conjugate"]
    assert shlex.split(report["command"]) == ["cdosqm", "monitor", str(path), *flags]
    (stream,) = report["streams"]
    assert [satellite["prn"] for satellite in stream["satellites"]] == [16, 26, 29, 31]
    assert stream["bandwidth_hz"] == pytest.approx(2.5e6, rel=0.15)
    assert [level for level, _ in stream["levels"]["histogram"]] == [-3, -1, 1, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(bytes(100_000), "constant"), (np.random.default_rng(0).bytes(100_000), "look random")],
    ids=["zeros", "random"],
)
@pytest.mark.slow
def test_a_file_without_samples_is_explained(tmp_path, capsys, content, cause):
    (tmp_path / "sky").write_bytes(content)
    assert main(["inspect", str(tmp_path / "sky")]) == 0
    assert cause in capsys.readouterr().out


def test_a_format_that_shows_no_satellites_is_not_offered(tmp_path):
    (300 * NOISE).astype("<i2").tofile(tmp_path / "sky")
    assert "ci16" not in hint(tmp_path / "sky", "ci8")


def test_a_format_that_shows_satellites_is_offered(tmp_path, words):
    words.tofile(tmp_path / "sky")
    said = hint(tmp_path / "sky", "ci8")
    assert "Give --format ci16_le" in said
    assert "held L1CA 1, 2, 3;" in said


def test_text_mode_is_named(tmp_path, words, capsys):
    path = tmp_path / "sky"
    path.write_bytes(words.tobytes().replace(b"\n", b"\r\n"))
    assert "in text mode" in hint(path, "ci16")
    assert main(["monitor", str(path)]) == 2
    assert "in text mode" in capsys.readouterr().err


def test_uhds_word_is_explained_only_if_its_meaning_shows_satellites(tmp_path, words, capsys):
    for values, is_offered in ((words, True), ((300 * NOISE).astype("<i2"), False)):
        values.tofile(tmp_path / "sky")
        assert main(["monitor", str(tmp_path / "sky"), "--format", "short", "--rate", "4M"]) == 2
        said = capsys.readouterr().err
        assert "give --if" in said
        assert ("--format sc16" in said) == is_offered


@pytest.mark.parametrize(
    ("name", "format", "rate", "expected"),
    [
        ("text_mode.bin", "ci16", "5M", "0D stands before each 0A"),
        ("uhd_type_short.dat", "short", "5M", "--format sc16, which is what UHD means"),
        ("rtl_60ppm.bin", "cu8", "2.4M", "Signals found: 5; tested: 5"),
    ],
)
def test_other_peoples_mishaps(cases, capfd, name, format, rate, expected):
    path = cases / "de3c805" / "files" / name
    flags = ["--format", format, "--rate", rate, "--signal", "L1CA", "--prn", "5,9,16,21,30"]
    main(["monitor", str(path), *flags])
    assert expected in " ".join("".join(capfd.readouterr()).split())


@pytest.mark.parametrize(("clock_ppm", "conjugate"), [(95, False), (-95, False), (60, True)])
def test_the_tracker_finds_a_cheap_crystals_error(tmp_path, clock_ppm, conjugate):
    settings = {"duration_s": 0.3, "bits": None, "clock_ppm": clock_ppm, "conjugate": conjugate}
    samples = generate(cdosqm.Scenario(satellites=sky(3, cn0_dbhz=45), rate_hz=2.4e6, **settings))
    samples.tofile(tmp_path / "sky")
    flags = {"format": "cf32", "rate_hz": "2.4M", "signals": "L1CA", "prns": "1-4"}
    log = cdosqm.monitor_recording(tmp_path / "sky", **flags)
    assert [epoch["prn"] for epoch in select(log, "epoch")] == [1, 2, 3]
    assert not select(log, "gap")
