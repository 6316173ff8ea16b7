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


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.zeros(100_000, "i1"), "all zero"),
        (np.full(100_000, 7, "i1"), "constant"),
        ((200 * NOISE).clip(-127, 127).astype("i1"), "clipped"),
        ((300 * NOISE).astype("<i2"), "look like ci16_le, not ci8"),
        ((20 * NOISE).astype("i1"), "levels look sound"),
    ],
)
def test_a_feed_says_what_is_likely_wrong(tmp_path, values, cause):
    values.tofile(tmp_path / "sky")
    (feed,) = feeds_of(cdosqm.open_recording(tmp_path / "sky", format="ci8", rate_hz="4M"), 1)
    run_to_end(feed)
    assert cause in feed.diagnose()
    assert feed.diagnose().endswith(f"run cdosqm inspect {tmp_path / 'sky'}")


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
