"""`--rinex`, the sky in `--state`, and several orbit files."""

import errno
import gzip
import json
import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest

import cdosqm
import orbit_files
import true_sky
from cdosqm._base.times import utc_text
from cdosqm._cli import main
from cdosqm._jobs import capturing, keepers
from cdosqm._model.orbits.rinex import read_ephemerides
from cdosqm._model.place import Place
from cdosqm._outputs.alert_store import AlertStore
from cdosqm._outputs.log import Rotation
from cdosqm._outputs.rinex.writer import RinexWriter
from cdosqm._outputs.sky_store import SkyStore
from cdosqm._sources.simulator.recording import write_recording
from harness import select
from test_capture import Bench

GPS_S = 604800 * true_sky.WEEK + true_sky.TOE_S  # 2026-01-06 02:00:00
UNIX_S, DAY_S = true_sky.START.timestamp(), 86400
L1_M, L5_M = 299792458 / 1575.42e6, 299792458 / 1176.45e6


@pytest.fixture
def ephemerides(tmp_path):
    return read_ephemerides(Path(true_sky.orbits(tmp_path)))


def epoch(t, signal="L1CA", prn=7, ahead_ms=0, **fields):
    range_m = 2.2e7 + 299792.458 * ahead_ms
    return {
        **{"type": "epoch", "t": t, "signal": signal, "prn": prn, "cn0_dbhz": 44.5},
        **{"doppler_hz": -1234.5, "carrier_lock": 1, "polarity": 1, "pseudorange_m": range_m},
        "carrier_cycles": range_m / (L5_M if signal in ("L5Q", "B2a") else L1_M),
        "receiver_gps_s": GPS_S + t + ahead_ms / 1000,
    } | fields


def decoded(ephemeris, kind="ephemeris", t=0):
    return {"type": kind, "t": t, "ephemeris": msgspec.to_builtins(ephemeris)}


def write(prefix, records, receivers=(["L1CA"],), **arguments):
    with closing(RinexWriter(prefix, receivers, station="röof\n", **arguments)) as writer:
        writer.add(records)


def read(text):
    """By the columns of RINEX 3.04, Table A3: each epoch's second, and its values and flags."""
    header, body = text.split("END OF HEADER\n")
    assert text.isascii()
    assert all(len(line) <= 80 and line[60] != " " for line in header.splitlines()[:-1])
    types = {one[0]: one[7:60].split() for one in header.splitlines() if "OBS TYPES" in one}
    epochs, lines = [], iter(body.splitlines())
    for head in lines:
        assert head[0] == ">"
        found = {}
        for row in [next(lines) for _ in range(int(head[32:35]))]:
            for k, name in enumerate(types[row[0]]):
                if (cell := row[3 + 16 * k : 19 + 16 * k].ljust(16)).strip():
                    found[row[:3], name] = float(cell[:14]), int(cell[14].strip() or 0)
        epochs.append((float(head[18:29]), found))
    return epochs


def test_two_bands_share_an_epoch_and_its_clock(tmp_path):
    first = [epoch(1, "L5Q", ahead_ms=-3), epoch(1), epoch(1, prn=194), epoch(1, "B2a", 30, -3)]
    untimed = epoch(1, prn=8, receiver_gps_s=None), {"type": "epoch", "t": 1, "signal": "L1CA"}
    write(tmp_path / "a", [*first, *untimed, epoch(2)], [["L1CA", "L1C", "L5Q", "B2a"]])
    (second, found), _ = read((tmp_path / "a.obs").read_text())
    assert (second, {name for name, _ in found}) == (1, {"G07", "J02", "C30"})
    for key in (("G07", "C1C"), ("G07", "C5Q"), ("C30", "C5P"), ("J02", "C1C")):
        assert found[key][0] == 2.2e7
    assert found["G07", "L5Q"][0] * L5_M == pytest.approx(2.2e7, abs=1e-3)
    assert (found["G07", "D1C"][0], found["G07", "S1C"][0]) == (-1234.5, 44.5)


def test_a_radios_bands_are_joined_though_one_lags_and_a_second_radio_has_its_own_file(tmp_path):
    records = [
        epoch(t, signal, sample_t=t) | {"t": t + 100.01 * (signal == "E1C") + 0.01 * lag}
        for now in range(1, 8)
        for signal, lag in (("L1CA", 0), ("L5Q", 2))
        if 0 < (t := now - lag) < 6
    ]
    write(tmp_path / "a", [*records, epoch(9, "E1C", sample_t=1)], [["L1CA", "L5Q"], ["E1C"]])
    assert [len(found) for _, found in read((tmp_path / "a.obs").read_text())] == [8] * 5
    assert [len(found) for _, found in read((tmp_path / "a-2.obs").read_text())] == [4]


def test_short_epochs_are_thinned_and_no_slip_is_lost(tmp_path):
    records = [
        epoch(k / 200, carrier_lock=1 + (k > 50), polarity=-1 if k > 30 else None)
        for k in range(1, 100)
    ]
    write(tmp_path / "a", records)
    found = [(s, one["G07", "L1C"][1]) for s, one in read((tmp_path / "a.obs").read_text())]
    assert found == [(0.005, 3), (0.105, 2), (0.205, 0), (0.305, 1), (0.405, 0)]


def test_the_files_are_whole_at_every_moment_and_a_full_disk_stops_nothing(
    tmp_path, monkeypatch, ephemerides
):
    told, real_write = [], os.write
    writer = RinexWriter(tmp_path / "a", [["L1CA"]], station="", on_trouble=told.append)

    def fill(descriptor, content):
        if len(content) > 40:
            return real_write(descriptor, content[:-40])
        raise OSError(errno.ENOSPC, "No space left on device")

    for t in range(1, 9):
        monkeypatch.setattr(os, "write", fill if t in (2, 5, 6) else real_write)
        writer.add([epoch(t), epoch(t, prn=8), *[decoded(ephemerides[0], t=t)] * (t == 5)])
        if t > 2:
            epochs = read((tmp_path / "a.obs").read_text())
    assert [(s, one["G08", "L1C"][1]) for s, one in epochs] == [(2, 1), (3, 0), (6, 1), (7, 0)]
    assert [one.prn for one in read_ephemerides(tmp_path / "a.nav")] == [1]
    assert len(told) == 1
    with pytest.raises(OSError, match="No space"):
        writer.close()


def test_a_service_that_restarts_keeps_its_files_and_its_known_orbits(tmp_path, ephemerides):
    again = msgspec.structs.replace(ephemerides[0], sent_gps_s=GPS_S)
    stale = msgspec.structs.replace(ephemerides[1], toe_gps_s=GPS_S - DAY_S)
    for t in (1, 50):
        records = [epoch(t), epoch(t + 1), decoded(again, t=t + 1)]
        write(tmp_path / "a", records, known=[ephemerides[0], stale], rotation=Rotation(1e6))
    (earlier,) = tmp_path.glob("a-*.obs.gz")
    assert [s for s, _ in read(gzip.decompress(earlier.read_bytes()).decode())] == [1, 2]
    assert [s for s, _ in read((tmp_path / "a.obs").read_text())] == [50, 51]
    assert [one.prn for one in read_ephemerides(tmp_path / "a.nav")] == [1]


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    scenario = true_sky.scenario(folder, count=4, duration_s=0.6, rate_hz=2.1e6)
    return str(write_recording(scenario, folder / "sky"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--rinex", "old"], "old.nav already exists"),
        (["--rinex", "no/such", "--force"], "cannot write"),
        (["--rinex", "-"], "give such as"),
        (["--rinex", "old", "--force", "--jsonl", "old.obs"], "this run uses"),
        (["--rinex", "sky", "--force", "--orbits", "sky.nav"], "this run uses"),
    ],
)
def test_a_refusal_costs_no_file(short, tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    shutil.move(true_sky.orbits(tmp_path), "sky.nav")
    for name in ("old.nav", "log"):
        Path(name).write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["monitor", short, "--jsonl", "log", *flags]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def heard(folder, day, *records, source="gnss"):
    told, time = [], {"t": 0, "utc": utc_text(UNIX_S + day * DAY_S), "utc_source": source}
    with closing(SkyStore(folder, told.append)) as store:
        store.add([one | time for one in records])
    return told


def test_the_sky_is_kept_and_forgotten_after_four_weeks_of_the_satellites_time(
    tmp_path, ephemerides
):
    heard(tmp_path, 0, epoch(0, "B1C", 19), decoded(ephemerides[0]))
    heard(tmp_path, 20, epoch(0, "B1C", 20))
    heard(tmp_path, -900, epoch(0, "B1C", 21), source=None)
    store = SkyStore(tmp_path, pytest.fail)
    assert store.ephemerides == ephemerides[:1]
    assert store.heard(None) == {("B1C", 19), ("B1C", 20)}
    assert store.heard(UNIX_S + 30 * DAY_S) == {("B1C", 20)}
    heard(tmp_path, 30, epoch(0, "B1C", 22))
    store = SkyStore(tmp_path, pytest.fail)
    assert (store.ephemerides, store.heard(UNIX_S)) == ([], {("B1C", 20)})
    with closing(AlertStore(tmp_path, {"B1C"})) as alerts:
        assert not (alerts.troubles or alerts.tests())


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:100],
        lambda text: "",
        lambda text: text.replace('"version":1', '"version":2'),
        lambda text: text.replace('"prn":1', '"prn":2'),
    ],
)
def test_a_damaged_sky_is_reported_and_made_anew(tmp_path, ephemerides, damage):
    heard(tmp_path, 0, decoded(ephemerides[0]))
    (tmp_path / "sky.json").write_text(damage((tmp_path / "sky.json").read_text()))
    assert ["is damaged" in one for one in heard(tmp_path, 0, decoded(ephemerides[2]))] == [True]
    assert SkyStore(tmp_path, pytest.fail).ephemerides == [ephemerides[2]]


def test_a_capture_takes_the_time_of_a_fix_that_follows_its_alert(tmp_path):
    bench = Bench(tmp_path).play(20).say(15, utc="2026-01-06T08:00:15Z")
    (meta,) = bench.say(17, "epoch", utc="2026-01-06T00:00:17Z", utc_source="gnss").close()
    assert json.loads(meta.read_text())["captures"][0]["core:datetime"][11:19] == "00:00:12"


def test_each_of_several_orbit_files_is_read(short, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name, first in (("a", 0), ("b", 1)):
        records = (true_sky.record("G", k) for k in range(first, 30, 2))
        Path(name).write_text(orbit_files.HEADER + "".join(records))
    Path("toml").write_text('version = 1\norbits = ["a", "b"]')
    for flags in (["--orbits", "a", "--orbits", "b"], ["--config", "toml"]):
        place = ["--position", "48,11,500", "--start", str(true_sky.START), "--signal", "L1CA"]
        assert main(["monitor", short, "--jsonl", "-", *place, *flags]) == 0
        out, err = capfd.readouterr()
        epochs = select(map(json.loads, out.splitlines()), "epoch")
        assert {one["prn"] % 2 for one in epochs} == {0, 1}
        assert all(one["elevation_deg"] > 10 for one in epochs)
        assert "from the flags: the time" in err
        assert "the time (" not in err

    recording = cdosqm.open_recording(short)
    subject = capturing._subject(recording.settings | {"orbits": ["a", "b"]})
    settings = {"cdosqm:settings": {"version": 1, **subject.flags}}
    Path("c.sigmf-meta").write_text(json.dumps({"global": settings}))
    assert [subject.files[name].name for name in capturing.saved_flags("c")["orbits"]] == ["a", "b"]

    told = []
    block = cdosqm.monitor(2.1e6, start_utc=true_sky.START, orbits=["a", "b"], position="48,11")
    keeper = keepers.OrbitKeeper(["a", "b"], [block], lambda _, detail: told.append(detail))
    Path("b").write_text("<html>")
    for now_s in (0, 10):
        keeper.attend(now_s)
    assert ["stay in use" in one for one in told] == [True]


@pytest.mark.slow
def test_rtklib_solves_a_run_and_the_next_one_starts_with_its_sky(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = true_sky.scenario(tmp_path, count=6, duration_s=30, rate_hz=2.1e6, clock_ppm=3)
    path = str(write_recording(scenario, tmp_path / "sky"))
    flags = ["--signal", "L1CA", "--prn", ",".join(str(one.prn) for one in scenario.satellites)]
    flags += ["--state", "state", "--force", "--jsonl", "log"]
    assert main(["monitor", path, *flags, "--rinex", "a"]) == 0
    first_fix_s = select(cdosqm.read_log("log"), "position")[0]["t"]
    truth_m, text = Place.parse(true_sky.POSITION).ecef_m, Path("a.obs").read_text()
    (line,) = (one for one in text.splitlines() if "APPROX" in one)
    assert np.linalg.norm(np.array(line[:42].split(), float) - truth_m) < 100
    epochs = read(text)
    assert len(epochs) > 31 - first_fix_s + 5  # so some are from before the fix
    for (_, before), (_, now) in zip(epochs[-4:], epochs[-3:], strict=False):
        for name in {name for name, _ in now}:
            cycles = now[name, "L1C"][0] - before[name, "L1C"][0]
            assert cycles == pytest.approx(-now[name, "D1C"][0], abs=2)
            assert cycles * L1_M == pytest.approx(
                now[name, "C1C"][0] - before[name, "C1C"][0], abs=30
            )

    assert main(["monitor", path, *flags, "--rinex", "b", "--duration", "18"]) == 0
    assert select(cdosqm.read_log("log"), "position")[0]["t"] < first_fix_s - 8
    assert len(read_ephemerides(Path("b.nav"))) == 6

    if not shutil.which("rnx2rtkp"):
        pytest.skip("RTKLIB is not installed")
    solved = subprocess.check_output(["rnx2rtkp", "-p", "0", "-e", "a.obs", "a.nav"], text=True)
    places_m = [one.split()[2:5] for one in solved.splitlines() if not one.startswith("%")]
    assert len(places_m) > 10
    assert np.linalg.norm(np.array(places_m, float).mean(axis=0) - truth_m) < 50
