"""The black box: what it keeps, what a replay gives, and what a bad disk costs."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr

import cdosqm
from cdosqm import Scenario, Threat
from cdosqm._cli import main
from cdosqm._jobs import capturing
from cdosqm._jobs.capturing import Capturing
from cdosqm._jobs.feeds import Feed
from cdosqm._jobs.run import Run
from cdosqm._outputs.capture import folder, writer
from cdosqm._outputs.capture.box import BlackBox
from cdosqm._outputs.capture.metadata import Subject
from cdosqm._sources.recordings.formats import parse_format
from cdosqm._sources.simulator.recording import write_recording
from harness import select, sky
from stand_in import StandIn

ROOT = Path(__file__).resolve().parents[1]
RATE = 4_000_000
FLAGS = ["--signal", "L1CA", "--prn", "1-5"]


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """Longer than the memory that --capture-before 2 takes."""
    satellites = sky(5, cn0_dbhz=48, prn3={"threat": Threat(0.08), "onset_s": 9})
    scenario = Scenario(
        satellites=satellites, rate_hz=RATE, duration_s=12, start_utc="2026-01-05T03:00:00Z"
    )
    return write_recording(scenario, tmp_path_factory.mktemp("faulty") / "sky")


def pairs_in(path):
    return np.fromfile(path.with_suffix(".sigmf-data"), np.int8).reshape(-1, 2)


def captures(path):
    """The metadata files of those that are whole, which the sigmf package must accept."""
    metas = sorted(one for one in path.glob("*/*.sigmf-meta") if one.parent.suffix != ".part")
    for meta in metas:
        sigmf.sigmffile.fromfile(str(meta)).validate()
    return metas


def start_s(meta):
    return json.loads(meta.read_text())["global"]["cdosqm:start_t_s"]


@pytest.fixture
def monitor(capfd):
    def call(*words):
        status, output = main(["monitor", *map(str, words), "--jsonl", "-"]), capfd.readouterr()
        assert status == 0, output.err
        return [json.loads(line) for line in output.out.splitlines()]

    return call


@pytest.mark.slow
def test_a_capture_gives_its_alert_again_with_no_flag(faulty, monitor, tmp_path):
    stated = tmp_path / "requirement.toml"
    stated.write_text("version = 1\ntime_to_alert_s = 7\n")
    flags = [*FLAGS, "--requirement", stated, "--station", "roof", "--integration", "0.5"]
    records = monitor(faulty, *flags, "--capture", tmp_path / "box", "--capture-before", 2)
    (alert,), (meta,) = select(records, "alert"), captures(tmp_path / "box")
    assert str(meta) in select(records, "station", event="capture")[0]["detail"]
    assert start_s(meta) == alert["t"] - 2
    assert np.array_equal(pairs_in(meta), pairs_in(faulty)[round(start_s(meta) * RATE) :])
    kept = cdosqm.read_log(meta.with_name("records.jsonl"))
    assert select(kept, "epoch") == [e for e in select(records, "epoch") if e["t"] >= start_s(meta)]

    stated.unlink()
    moved = meta.parent.rename(tmp_path / "elsewhere") / meta.name
    replay = monitor(moved)
    (again,) = select(replay, "alert")
    assert (again["prn"], again["station"]) == (3, "roof")
    assert "2026-01-05T03:00:09.0" < again["utc"] <= alert["utc"]
    assert float(again["utc"][17:-1]) == start_s(moved) + again["t"]
    assert {one["time_to_alert_s"] for one in select(replay, "setup")} == {7}
    assert monitor(moved, "--station", "station", "--duration", 0.1)[0]["station"] == "station"


@pytest.mark.slow
def test_a_fast_pipe_is_captured(faulty, tmp_path):
    flags = ["--format", "ci8", "--rate", "4M", "--capture", tmp_path, "--capture-before", "2"]
    command = [sys.executable, "-m", "cdosqm", "monitor", "-", *FLAGS, *flags]
    subprocess.run(command, input=pairs_in(faulty).tobytes(), check=True, capture_output=True)
    (meta,) = captures(tmp_path)
    assert 7 <= start_s(meta) <= 9
    assert np.array_equal(pairs_in(meta), pairs_in(faulty)[round(start_s(meta) * RATE) :])


@pytest.mark.slow
def test_two_bands_keep_their_own_samples_and_gaps(faulty, monitor, tmp_path):
    """The second monitor stands in for another band. The tracker's `gap` records are the truth."""
    samples, records = pairs_in(faulty)[6 * RATE :], []
    drops = {RATE // 2: RATE + 1, 3 * RATE + 7: 1234}
    settings = {"rate_hz": RATE, "if_hz": 0.0, "item_type": "ci8", "signals": ["L1CA"]}
    feeds = [
        Feed(StandIn(samples, RATE, tags=tags, drops=drops), None, settings | {"prns": prns}, [])
        for tags, prns in (("uhd", [1, 2, 3, 4]), ("soapy", [2, 3, 4, 5]))
    ]
    Run(feeds, {}, {"capture": Capturing(str(tmp_path), 1.9)}, records.append).execute()
    came = np.concatenate([samples[: 3 * RATE + 7], samples[3 * RATE + 7 + 1234 :]])
    found = {}
    for meta in captures(tmp_path):
        is_timed = capturing.saved_flags(str(meta))["prn"] == "1,2,3,4"
        assert start_s(meta) > 0.5
        assert np.array_equal(pairs_in(meta), came[-len(pairs_in(meta)) :])
        kept, replay = cdosqm.read_log(meta.with_name("records.jsonl")), monitor(meta)
        (gap,), (again,) = select(kept, "gap"), select(replay, "gap")
        assert again["t"] + start_s(meta) == pytest.approx(gap["t"], abs=2e-6)
        assert [one["prn"] for one in select(replay, "alert")] == [3]
        found[is_timed] = gap["missing_s"], again["missing_s"]
    assert found == {True: pytest.approx((1234 / RATE,) * 2, abs=1e-6), False: (None, None)}


class Bench:
    """A box at 1,000 samples a second, which is handed its samples and its records in turn."""

    def __init__(self, path, item_type="ci16", limit_bytes=1e9, is_live=True):
        self.format, self.told, self.path = parse_format(item_type), [], path
        subject = Subject(self.format, 1000.0, 1575.42e6, is_live, 1.0, {}, {})
        self.box = BlackBox(subject, 3, folder.CaptureFolder(path, limit_bytes), self.told.append)

    def start(self, duration_s, tags=()):
        size = self.format.sample_bytes
        self.sent = np.random.default_rng(0).integers(0, 256, (1000 * duration_s, size), np.uint8)
        made = [gr.python_to_tag((n, pmt.intern(k), value, pmt.PMT_F)) for n, k, value in tags]
        self.top = gr.top_block()
        self.top.connect(
            blocks.vector_source_b(self.sent.ravel(), False, size, made), self.box.ring
        )
        self.top.start()
        return self

    def play(self, duration_s, tags=()):
        self.start(duration_s, tags).top.wait()
        return self

    def say(self, t_s, kind="alert", prn=1, **fields):
        record = {"v": 1, "type": kind, "t": t_s, "signal": "L1CA", "prn": prn, **fields}
        self.box.add([record], [json.dumps(record).encode()])
        return self

    def close(self):
        self.box.close()
        return captures(self.path)


def stored(meta):
    return meta.with_suffix(".sigmf-data").read_bytes()


@pytest.mark.parametrize("item_type", ["ci8", "ci16", "cf32", "ri8", "ri16", "rf32"])
def test_each_type_is_kept_as_it_came_though_the_run_ends_at_once(item_type, tmp_path):
    bench = Bench(tmp_path, item_type).play(20).say(19)
    (meta,) = bench.close()
    assert stored(meta) == bench.sent[16_000:].tobytes()
    assert sigmf.sigmffile.fromfile(str(meta)).sample_count == 4000


def test_a_window_is_found_after_an_outage_and_other_gaps(tmp_path):
    def at(t_s):
        return pmt.make_tuple(pmt.from_uint64(int(t_s)), pmt.from_double(t_s % 1))

    tags = [
        (0, "rx_time", at(50)),
        (1000, "cdosqm_outage_s", pmt.from_double(100)),
        (1000, "rx_time", at(0)),
        (4000, "rx_time", at(3.25)),
        (5000, "cdosqm_outage_s", pmt.from_double(0.02)),  # too short to be timed by the host
        (6000, "cdosqm_outage_s", pmt.from_double(2.5)),
    ]
    bench = Bench(tmp_path).play(10, tags).say(105)
    (meta,) = bench.close()
    assert stored(meta) == bench.sent[2000:7250].tobytes()
    runs = cdosqm.open_recording(meta, rate_hz=1e6, signals="L1CA", if_hz=0)
    found = [(run.samples, run.missing_s) for run in runs._only.stream.runs]
    assert found == [(2000, 0), (1000, 250e-6), (1000, None), (1250, 2500e-6)]
    assert json.loads(meta.read_text())["annotations"][1]["core:sample_start"] == 2749


def test_a_source_that_runs_ahead_of_the_verdict_waits_for_it(tmp_path):
    bench = Bench(tmp_path, is_live=False).start(80)
    news = {5: {}, 12: {"prn": 2}, 30: {}, 45: {"prn": 3, "restored": True}, 60: {"prn": 4}}
    for t_s in range(1, 81):
        while bench.box.ring.end_index() < 1000 * t_s:
            threading.Event().wait(0.002)
        bench.say(t_s, "heartbeat")
        if t_s in news:
            bench.say(t_s, **news[t_s])
    bench.top.wait()
    shared, alone = bench.close()
    assert stored(shared) == bench.sent[2000:17_000].tobytes()
    assert stored(alone) == bench.sent[57_000:65_000].tobytes()
    assert "and 1 more" in bench.told[0]


def test_a_disk_that_hangs_costs_the_capture_and_holds_up_no_radio(tmp_path, monkeypatch):
    is_writing, may_go_on, append = threading.Event(), threading.Event(), writer._append

    def hang(*arguments):
        is_writing.set()
        may_go_on.wait()
        append(*arguments)

    monkeypatch.setattr(writer, "_append", hang)
    bench = Bench(tmp_path)
    source = StandIn(np.zeros((30_000, 2), np.int16), 1000)
    source.end, top = 4000, gr.top_block()
    process = source.process

    def pause(inputs, outputs):
        if source.position == 4000 == source.end:
            bench.say(3)
            is_writing.wait(10)
            source.end = 30_000
        return process(inputs, outputs)

    source.process = pause
    top.connect(source, bench.box.ring)
    top.run()
    assert bench.box.ring.end_index() == 30_000
    assert not list(tmp_path.glob("*/*.sigmf-meta"))
    may_go_on.set()
    assert bench.close() == []
    assert "cut short, as the disk is too slow" in bench.told[0]
    assert "INCOMPLETE" in (tmp_path / "t3-L1CA-1.part" / writer.META).read_text()


def test_a_full_disk_costs_the_capture(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(writer, "_append", fail)
    bench = Bench(tmp_path).play(5).say(4)
    assert bench.close() == []
    assert "not captured, as its folder cannot be written (No space" in bench.told[0]

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=folder.SPARE_BYTES))
    bench = Bench(tmp_path / "other").play(5).say(4)
    assert bench.close() == os.listdir(bench.path) == []
    assert "nearly full" in bench.told[0]


def test_at_the_limit_only_our_own_withdrawals_go(tmp_path):
    def capture(kind, prn, limit_bytes=1e9):
        bench = Bench(tmp_path, limit_bytes=limit_bytes).play(9).say(4, kind, prn)
        return [meta.parent.name.split("-")[-1] for meta in bench.close()], bench.told

    for prn, kind in enumerate(["alert", *["withdrawn"] * 4], 1):
        capture(kind, prn)
    (tmp_path / "t4-L1CA-2" / "notes.txt").touch()
    (tmp_path / "t4-L1CA-3").rename(tmp_path / "u-kept")
    (tmp_path / "recording.sigmf-data").write_bytes(bytes(500_000))
    limit_bytes = writer.SMALL_FILES_BYTES + 4.5 * 33_000
    names, told = capture("alert", 6, limit_bytes)
    assert names == ["1", "2", "5", "6", "kept"]
    assert "t4-L1CA-4 held no alert" in told[0]
    assert capture("alert", 7, limit_bytes)[0] == ["1", "2", "6", "7", "kept"]
    names, told = capture("alert", 8, limit_bytes)
    assert names == ["1", "2", "6", "7", "kept"]
    assert "raise --capture-limit" in told[0]
    assert (tmp_path / "recording.sigmf-data").exists()


def test_an_alert_that_finds_no_more_room_still_saves_what_is_written(tmp_path):
    own, deleted = folder.CaptureFolder(tmp_path, 1000), []
    place = own.begin("first", ["samples"])
    own.reserve(place, 800, False, deleted.append)
    (place.path / "samples").write_bytes(bytes(700))
    with pytest.raises(OSError, match="at its limit"):
        own.reserve(place, 1200, True, deleted.append)
    kept = own.end(place, is_whole=False)
    with pytest.raises(OSError, match="at its limit"):
        own.reserve(own.begin("second", []), 800, False, deleted.append)
    assert (kept / "samples").exists()


def test_real_samples_above_half_the_rate_and_measured_responses_are_saved(tmp_path):
    response = ROOT / "tests/responses/b200_28M_antenna.csv"
    settings = {"rate_hz": 30e6, "if_hz": 37.5e6, "item_type": "ri8", "signals": ["L1CA"]}
    settings |= {"conjugate": True, "front_end": f"{response}@+1M+butterworth:12M"}
    subject = capturing._subject(settings)
    assert subject.files == {"response-0.csv": response.read_bytes()}
    meta = tmp_path / writer.META
    saved = {"version": 1, "jsonl": "theirs", **subject.flags}
    meta.write_text(json.dumps({"global": {"cdosqm:settings": saved}}))
    assert capturing.saved_flags(str(tmp_path / writer.DATA)) == {
        "signal": "L1CA",
        "if_": "37500000.0",
        "conjugate": True,
        "front_end": f"{tmp_path}/response-0.csv@+1M+butterworth:12M",
    }
    meta.write_text(json.dumps({"global": {"cdosqm:settings": saved | {"version": 2}}}))
    with pytest.raises(cdosqm.InputError, match="later release"):
        capturing.saved_flags(str(meta))


@pytest.mark.parametrize(
    ("command", "flags", "cause"),
    [
        ("monitor", "--capture-limit 1", "give --capture too"),
        ("monitor", "--capture file/box", "name another folder"),
        ("monitor", "--capture box --capture-before nan", "time before an alert"),
        ("monitor", "--capture box --capture-limit 0.01", "one capture takes"),
        ("monitor", "--capture box --capture-before 20", "of memory"),
        ("reprocess", "--capture box", "--capture"),
    ],
)
def test_bad_flags_get_one_line(command, flags, cause, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(capturing, "memory_bytes", lambda: 300e6)
    with open("file", "wb") as file:
        file.truncate(60 * RATE)
    words = [command, "file", "--format", "ci8", "--rate", "4M", *FLAGS, "--jsonl", "log"]
    assert main([*words, *flags.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert os.listdir() == ["file"]
