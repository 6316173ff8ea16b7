"""`reprocess` against one pass of `monitor`: what lies at a seam, interruptions, and bad input."""

import json
import os
import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import _batches
from cdosqm import Scenario, Threat
from cdosqm._cli import main
from cdosqm._jobs.reprocessing import job
from cdosqm._sources.recordings import source
from cdosqm._sources.simulator.recording import write_recording
from harness import column, select, sky

pytestmark = pytest.mark.slow

RATE_HZ = 3_000_000
RAW = ["--format", "ci8", "--rate", RATE_HZ]
LAG = Threat(0.12)
ALERT_STATUS = 3
HEALTHY = range(1, 6)
FROM_THE_START, AT_A_SEAM, BEHIND_THE_DATA, TOO_FAINT, SETS, RISES = range(6, 12)


@dataclass(frozen=True)
class Pair:
    whole: list
    sliced: list

    def select(self, kind, **fields):
        return select(self.whole, kind, **fields), select(self.sliced, kind, **fields)


def records_of(*arguments, log, status=0):
    assert main([*map(str, arguments), "--jsonl", str(log)]) == status
    return [json.loads(line) for line in log.read_text().splitlines()]


def both(folder, arguments, sharing, status=0):
    return Pair(
        records_of("monitor", *arguments, "--threads", 1, log=folder / "whole", status=status),
        records_of("reprocess", *arguments, *sharing, log=folder / "sliced", status=status),
    )


def assert_alike(pair, prn):
    whole, sliced = pair.select("epoch", prn=prn)
    assert len(whole) > 3
    assert [(e["t"], e["state"]) for e in sliced] == [(e["t"], e["state"]) for e in whole]
    sigmas = (column(sliced, "cdo") - column(whole, "cdo")) / column(whole, "cdo_sigma")
    assert np.abs(sigmas).max() < 1
    assert column(sliced, "fot") == pytest.approx(column(whole, "fot"), rel=0.1, abs=0.1)
    assert column(sliced, "cn0_dbhz") == pytest.approx(column(whole, "cn0_dbhz"), abs=0.2)
    assert column(sliced, "doppler_hz") == pytest.approx(column(whole, "doppler_hz"), abs=2)


@pytest.fixture(scope="module")
def scheduler():
    """The flags for a cluster whose one worker is a thread of this process."""
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
    ) as cluster:
        yield ["--scheduler", cluster.scheduler_address]


@pytest.fixture(scope="module")
def eventful(tmp_path_factory, scheduler):
    """18 s, with seams at 4, 8, 12 and 16 s."""
    changes = {
        FROM_THE_START: {"threat": LAG},
        AT_A_SEAM: {"threat": LAG, "onset_s": 8},
        BEHIND_THE_DATA: {"threat": LAG, "onset_s": 3.6, "behind_data": True},
        TOO_FAINT: {"threat": Threat(-0.12), "cn0_dbhz": [(3, 48), (5, 32)]},
        SETS: {"set_s": 11.9},
        RISES: {"rise_s": 5},
    }
    satellites = sky(11, cn0_dbhz=48, **{f"prn{prn}": own for prn, own in changes.items()})
    folder = tmp_path_factory.mktemp("eventful")
    scenario = Scenario(satellites=satellites, rate_hz=RATE_HZ, duration_s=18)
    flags = ["--signal", "L1CA", "--prn", "1-11", "--fail-on-alert"]
    arguments = [write_recording(scenario, folder / "sky"), *flags]
    return both(folder, arguments, ["--slice", 4, *scheduler], ALERT_STATUS)


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    """The arguments for 12 s of four healthy satellites."""
    scenario = Scenario(satellites=sky(4), rate_hz=RATE_HZ, duration_s=12)
    meta = write_recording(scenario, tmp_path_factory.mktemp("quiet") / "sky")
    return [meta, "--signal", "L1CA", "--prn", "1-4"]


@pytest.fixture(scope="module")
def jumped(tmp_path_factory):
    """The first 10 s of those samples, but with PRN 2's code 300 chips late."""
    satellites = sky(4, prn2={"code_offset_ms": sky(4)[1].code_offset_ms + 300 / 1023})
    scenario = Scenario(satellites=satellites, rate_hz=RATE_HZ, duration_s=10)
    meta = write_recording(scenario, tmp_path_factory.mktemp("jumped") / "sky")
    return np.fromfile(meta.with_suffix(".sigmf-data"), np.int16)


@pytest.fixture
def samples_read(monkeypatch):
    """By the worker in this process, for each slice."""
    counts, pieces = [], source.pieces

    def counted(*arguments):
        counts.append(0)
        for piece in pieces(*arguments):
            counts[-1] += len(piece.samples)
            yield piece

    monkeypatch.setattr(source, "pieces", counted)
    return counts


def test_the_alerts_are_those_of_one_pass(eventful):
    whole, sliced = (
        [(alert["prn"], alert["t"]) for alert in alerts] for alerts in eventful.select("alert")
    )
    assert sliced == whole
    assert dict(sliced).keys() == {FROM_THE_START, AT_A_SEAM, BEHIND_THE_DATA, TOO_FAINT}
    assert not select(eventful.sliced, "clear")


@pytest.mark.parametrize("prn", [*HEALTHY, FROM_THE_START, AT_A_SEAM, BEHIND_THE_DATA, SETS])
def test_a_satellite_shows_no_seam(eventful, prn):
    assert_alike(eventful, prn)
    assert len(select(eventful.sliced, "acquired", prn=prn)) == 1


def test_the_stream_is_that_of_one_run(eventful):
    assert column(eventful.sliced, "seq").tolist() == list(range(len(eventful.sliced)))
    for kind in ("heartbeat", "setup", "station", "gap"):
        whole, sliced = eventful.select(kind)
        assert column(sliced, "t") == pytest.approx(column(whole, "t"))


def test_an_alert_stands_when_a_later_slice_cannot_find_the_satellite(eventful):
    whole, (lost,) = eventful.select("lost", prn=TOO_FAINT)
    assert (whole, lost["reason_code"]) == ([], "not_found_in_slice")
    assert select(eventful.sliced, "epoch", prn=TOO_FAINT)[-1]["state"] == "alert"
    assert f"L1CA.{TOO_FAINT}" in select(eventful.sliced, "heartbeat")[-1]["alerts"]


def test_so_does_that_of_one_too_deformed_to_be_found(scheduler, tmp_path, capfd):
    satellites = sky(5, cn0_dbhz=44, prn2={"threat": Threat(0.2, 2e5, 1e4), "onset_s": 1.9})
    scenario = Scenario(satellites=satellites, rate_hz=RATE_HZ, duration_s=10)
    flags = ["--signal", "L1CA", "--prn", "1-5", "--fail-on-alert"]
    arguments = [write_recording(scenario, tmp_path / "sky"), *flags]
    pair = both(tmp_path, arguments, ["--slice", 8, *scheduler], ALERT_STATUS)
    whole, (lost,) = pair.select("lost")
    assert (whole, lost["prn"], lost["reason_code"]) == ([], 2, "not_found_in_slice")
    assert [beats[-1]["alerts"] for beats in pair.select("heartbeat")] == [["L1CA.2"]] * 2
    assert "lost at the start of a slice: L1CA PRN 2." in capfd.readouterr().err


def test_a_satellite_sets_once_and_rises_once(eventful):
    (whole,), (sliced,) = eventful.select("lost", prn=SETS)
    assert sliced["reason_code"] == whole["reason_code"]
    assert sliced["t"] == pytest.approx(whole["t"], abs=0.25)
    (risen,) = select(eventful.sliced, "acquired", prn=RISES)
    times_s = column(select(eventful.sliced, "epoch", prn=RISES, state="nominal"), "t")
    assert 5 <= risen["t"] <= 12  # the first slice that begins after it has risen is sure to see it
    assert times_s.tolist() == list(range(int(times_s[0]), 19))


def without(meta, folder, start_s, end_s):
    """The samples, less some."""
    samples = np.fromfile(meta.with_suffix(".sigmf-data"), np.int16)
    np.delete(samples, slice(round(start_s * RATE_HZ), round(end_s * RATE_HZ))).tofile(
        folder / "cut.sigmf-data"
    )
    return folder / "cut.sigmf-meta", json.loads(meta.read_text()) | {"annotations": []}


@pytest.mark.parametrize(
    ("start_s", "missing_s", "is_stated"),
    [(1, 2.3003, True), (5, 0.2003, True), (8, 0.0103, True), (7.99, 0.0003, False)],
    ids=["before a lead-in", "in a lead-in", "at a seam", "unstated"],
)
def test_a_gap_is_told_once_and_keeps_the_time(
    quiet, scheduler, tmp_path, start_s, missing_s, is_stated
):
    path, meta = without(quiet[0], tmp_path, start_s, start_s + missing_s)
    if is_stated:
        (capture,), first = meta["captures"], round(start_s * RATE_HZ)
        index = first + round(missing_s * RATE_HZ)
        meta["captures"].append(capture | {"core:sample_start": first, "core:global_index": index})
    path.write_text(json.dumps(meta))
    pair = both(tmp_path, [path, *quiet[1:]], ["--slice", 8, *scheduler])
    (whole,), (sliced,) = pair.select("gap")
    assert (sliced["t"], sliced["missing_s"]) == pytest.approx((whole["t"], whole["missing_s"]))
    assert not select(pair.sliced, "lost")
    for prn in range(1, 5):
        assert_alike(pair, prn)


@pytest.mark.parametrize("at_s", [7.7, 8])
def test_a_code_jump_at_a_seam_is_one_alert(quiet, jumped, scheduler, tmp_path, at_s):
    first = round(at_s * RATE_HZ)
    before = np.fromfile(quiet[0].with_suffix(".sigmf-data"), np.int16, first)
    np.concatenate([before, jumped[first:]]).tofile(tmp_path / "sky.bin")
    arguments = [tmp_path / "sky.bin", *quiet[1:], *RAW]
    (whole,), (sliced,) = both(tmp_path, arguments, ["--slice", 8, *scheduler]).select("alert")
    assert (sliced["prn"], sliced["reason_code"], sliced["t"]) == (2, "code_jump", whole["t"])
    assert sliced["jump_m"] == pytest.approx(whole["jump_m"], rel=0.1)


def test_many_recordings_make_one_run(quiet, scheduler, tmp_path):
    samples = np.fromfile(quiet[0].with_suffix(".sigmf-data"), np.int16)
    parts = [tmp_path / f"part{number}.bin" for number in (1, 3, 4)]
    for part, own in zip(parts, np.split(samples, [RATE_HZ, 9 * RATE_HZ + 7]), strict=True):
        own.tofile(part)
    arguments = [*parts, *quiet[1:], *RAW, "--station", "roof"]
    pair = both(tmp_path, arguments, ["--slice", 8, *scheduler])
    (whole,), (sliced,) = pair.select("gap", station="roof")
    assert sliced == whole
    for prn in range(1, 5):
        assert_alike(pair, prn)


@pytest.fixture(scope="module")
def undisturbed(quiet, scheduler, tmp_path_factory):
    """In three slices."""
    log = tmp_path_factory.mktemp("undisturbed") / "log"
    return records_of("reprocess", *quiet, "--slice", 4, *scheduler, log=log)


@pytest.fixture
def interrupt(monkeypatch, capfd):
    """Runs `reprocess`, and presses Ctrl-C when the first slice has been tracked."""

    def run(*arguments):
        heard = threading.Event()
        finish = job.Reprocessing.finish

        def press(tracked, count):
            if not heard.is_set():
                os.kill(os.getpid(), signal.SIGINT)
                heard.wait()

        with monkeypatch.context() as patch:
            patch.setattr(import_module("cdosqm._cli.reprocess"), "_tell_progress", press)
            patch.setattr(job.Reprocessing, "finish", lambda run: (finish(run), heard.set()))
            assert main(["reprocess", *map(str, arguments)]) == 1
        assert "the run is not finished" in capfd.readouterr().err

    return run


def test_it_resumes_and_each_worker_reads_only_its_part(
    quiet, scheduler, undisturbed, interrupt, samples_read, tmp_path, capfd
):
    arguments = [*quiet, "--slice", 4, "--work", tmp_path / "work", *scheduler]
    interrupt(*arguments, "--jsonl", tmp_path / "log")
    assert records_of("reprocess", *arguments, log=tmp_path / "log") == undisturbed
    assert np.divide(samples_read, RATE_HZ) == pytest.approx([4.5, 8.5, 10])
    told = capfd.readouterr().err
    assert "resuming: 1 of 3 slices" in told
    assert "tracked 3 of 3 slices" in told
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["log", "work"]


@pytest.mark.parametrize("change", ["smoothing", "prn", "file", "damage"])
def test_a_slice_is_reused_only_if_it_would_be_the_same(
    quiet, scheduler, interrupt, samples_read, tmp_path, change
):
    arguments = [*quiet, "--duration", 2, "--slice", 1, "--work", tmp_path, *scheduler]
    interrupt(*arguments)
    arguments += {"smoothing": ["--smoothing", 50], "prn": ["--prn", "1-3"]}.get(change, [])
    if change == "file":
        quiet[0].with_suffix(".sigmf-data").touch()
    elif change == "damage":
        (kept,) = tmp_path.glob("*/*.slice")
        kept.write_bytes(kept.read_bytes()[:-1])
    samples_read.clear()
    records = records_of("reprocess", *arguments, log=tmp_path / "log")
    assert len(samples_read) == (1 if change == "smoothing" else 2)
    epochs = Counter(epoch["t"] for epoch in select(records, "epoch"))
    assert epochs == dict.fromkeys([1, 2], 3 if change == "prn" else 4)


def test_the_local_cluster_is_on_loopback_and_outlives_a_worker(quiet, undisturbed, tmp_path):
    me, has_ended = psutil.Process(), threading.Event()
    others, data = set(me.children(recursive=True)), str(quiet[0].with_suffix(".sigmf-data"))

    def kill_the_first_to_read():
        """Gives the hosts of all sockets at that moment."""
        while not has_ended.wait(0.02):
            for worker in set(me.children(recursive=True)) - others:
                with suppress(psutil.NoSuchProcess):
                    if data in (file.path for file in worker.open_files()):
                        sockets = me.net_connections() + worker.net_connections()
                        worker.kill()
                        return {one.laddr.ip for one in sockets}

    with ThreadPoolExecutor(1) as pool:
        hosts = pool.submit(kill_the_first_to_read)
        try:
            flags = ["--slice", 4, "--workers", 1]
            assert records_of("reprocess", *quiet, *flags, log=tmp_path / "log") == undisturbed
        finally:
            has_ended.set()
    assert hosts.result() == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--slice", "0.1"], "slice"),
        (["--slice", "nan"], "slice"),
        (["--workers", "-1"], "number of workers"),
        (["--scheduler", "127.0.0.1:port"], "not a scheduler's address"),
        (["--scheduler", "127.0.0.1:1", "--workers", "2"], "leave out --workers"),
        (["--metrics", "cdo99"], "cdo99"),
        (["--work", "/dev/null/work"], "cannot keep slices"),
        (["-"], "cannot be cut into slices"),
    ],
)
def test_bad_input_is_refused_in_one_line(quiet, capfd, flags, message):
    assert main(["reprocess", *map(str, quiet), *flags]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line


def test_a_scheduler_that_does_not_answer_gives_no_all_clear(quiet, port, capfd, monkeypatch):
    monkeypatch.setattr(job.cluster, "_CONNECT_S", 0.2)
    assert main(["reprocess", *map(str, quiet), "--scheduler", f"127.0.0.1:{port}"]) == 1
    output = capfd.readouterr()
    assert "no Dask scheduler answers" in output.err
    assert "No alert" not in output.out


def test_a_worker_with_another_build_is_refused(quiet, scheduler, capfd, monkeypatch):
    monkeypatch.setattr(job, "build_digest", lambda: "another")
    assert main(["reprocess", *map(str, quiet), *scheduler]) == 1
    assert "another build" in capfd.readouterr().err


def noted(path, number):
    """A batch that notes each try in a file. The last fails at its first."""
    with path.open("a") as file:
        file.write(str(number))
    if path.read_text() == "012":
        raise OSError("its first try")
    return number**2


def test_a_benchmark_resumes_with_the_batches_that_are_left(scheduler, monkeypatch, tmp_path):
    cases = [(tmp_path / "tries", number) for number in range(3)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with job.cluster.connected(scheduler[1]) as client:
        monkeypatch.setattr(_batches, "_client", lambda: client)
        with pytest.raises(OSError, match="first try"):
            _batches.in_parallel(noted, cases)
        assert _batches.in_parallel(noted, cases) == [0, 1, 4]
    assert (tmp_path / "tries").read_text() == "0122"
