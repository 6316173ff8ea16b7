"""What a station meets in a year: restarts, a full disk, drift, and files that change."""

import errno
import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer
import zmq

import cdosqm
import orbit_files
import stations
from cdosqm import Scenario, Threat, _native
from cdosqm._base.records import is_log
from cdosqm._cli import app, main
from cdosqm._jobs import keepers
from cdosqm._monitor.network.timeline import Timeline
from cdosqm._outputs import broadcast, outlets
from cdosqm._outputs.alert_store import AlertStore
from cdosqm._outputs.broadcast import Broadcast
from cdosqm._outputs.delivery import Delivery
from cdosqm._outputs.log import Rotation
from cdosqm._outputs.outlets import Outlets
from cdosqm._outputs.pictures.status import LiveStatus
from cdosqm._outputs.subscription import Subscriptions
from cdosqm._sources.simulator.recording import write_recording
from harness import select, sky

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
RATE_HZ = 4e6
FLAGS = ["--format", "ci8", "--rate", "4M", "--signal", "L1CA", "--prn", "1-5"]
STORED = "alert.L1CA.3.json"


def simulate(folder, duration_s, **third):
    """The path of five satellites' samples."""
    satellites = sky(5, cn0_dbhz=48, prn3=third)
    scenario = Scenario(satellites=satellites, rate_hz=RATE_HZ, duration_s=duration_s)
    return write_recording(scenario, folder / "sky").with_suffix(".sigmf-data")


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    """Long enough for an alert to clear."""
    return simulate(tmp_path_factory.mktemp("healthy"), 13)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """As bytes. A pipe's first seconds are held back for the search."""
    return simulate(tmp_path_factory.mktemp("faulty"), 5, threat=Threat(0.03)).read_bytes()


@pytest.fixture
def monitor(capfd):
    """Runs `monitor` on a recording in this process, and gives its records and its messages."""

    def call(samples, *flags, status=0):
        words = ["monitor", samples, *FLAGS, "--jsonl", "-", *flags]
        returned, output = main(list(map(str, words))), capfd.readouterr()
        assert returned == status, output.err
        lines = [] if "--jsonl" in flags else output.out.splitlines()
        return [json.loads(line) for line in lines], output.err

    return call


@contextmanager
def station(*flags, prelude="pass", **environment):
    """`monitor` in a process of its own, on a pipe that stays open."""
    program = f"import sys; {prelude}; from cdosqm.__main__ import main; sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", program, "monitor", "-", *FLAGS, *map(str, flags)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def read_until(stream, words):
    lines = []
    while not lines or words not in lines[-1]:
        lines.append(stream.readline())
        assert lines[-1], lines
    return lines


def record(kind, seq, **fields):
    about = {"signal": "L1CA", "prn": 3} if kind != "heartbeat" else {}
    return {"v": 1, "type": kind, "seq": seq, "t": seq} | about | fields


@pytest.fixture(scope="module")
def killed(tmp_path_factory, faulty):
    """The folder of a station that was killed just after an alert."""
    folder = tmp_path_factory.mktemp("killed")
    flags = ["--state", folder / "state", "--jsonl", folder / "log", "--rotate", 1]
    with station(*flags, "--bandwidth", "3.6M") as child:  # as the recordings' metadata states
        child.stdin.write(faulty)
        child.stdin.flush()
        read_until(child.stdout, b"ALERT  L1CA PRN 3")
    assert child.returncode == -signal.SIGKILL
    return folder


@pytest.fixture
def state(killed, tmp_path):
    return Path(shutil.copytree(killed / "state", tmp_path / "state"))


def test_an_alert_outlives_kill_9_and_clears_by_the_usual_rule(killed, monitor, healthy, state):
    log = Path(shutil.copy(killed / "log", state.parent))
    before = stations.read(log)
    monitor(healthy, "--state", state, "--jsonl", log, "--rotate", 1, "--fail-on-alert", status=3)
    assert stations.read(log)[: len(before)] == before
    records = stations.read(log)[len(before) :]
    assert [one["seq"] for one in records] == list(range(len(records)))
    assert (records[0]["type"], records[0]["prn"], records[0]["restored"]) == ("alert", 3, True)
    assert records[0]["threat"] == select(before, "alert")[0]["threat"]
    (clear,) = select(records, "clear")
    assert clear["t"] >= 10
    for one in records:
        if one["type"] == "heartbeat":
            assert one["alerts"] == ["L1CA.3"] * (one["t"] < clear["t"])
        elif one["type"] == "epoch":
            assert (one["state"] == "alert") == (one["prn"] == 3 and one["t"] < clear["t"])
    assert not list(state.iterdir())


def test_a_restored_alert_stands_while_the_fault_could_not_be_seen(monitor, state):
    records, _ = monitor(simulate(state.parent, 13, cn0_dbhz=37), "--state", state)
    assert sum(one["fot"] < 0.8 for one in select(records, "epoch", prn=3)) >= 12
    assert not select(records, "clear")
    assert (state / STORED).exists()


def test_a_restored_alert_stands_behind_an_antenna_that_hides_its_fault(tmp_path):
    def watched(name):
        scenario, samples = ROOT / "tests" / "scenarios" / f"{name}.toml", tmp_path / name
        assert main(["simulate", str(samples), "--scenario", str(scenario)]) == 0
        flags = ["--signal", "L1CA", "--prn", "1-5", "--state", str(tmp_path / "state")]
        assert main(["monitor", f"{samples}.sigmf-meta", *flags, "--jsonl", f"{samples}.log"]) == 0
        samples.with_suffix(".sigmf-data").unlink()  # hundreds of megabytes
        return stations.read(samples.with_suffix(".log"))

    assert stations.alerted(watched("antenna_before")) == [3]
    records = watched("antenna_after")
    assert not select(records, "station", event="state")
    assert sum(one["fot"] < 0.8 for one in select(records, "epoch", prn=3)) >= 10
    assert {one["state"] for one in select(records, "epoch", prn=3)} == {"alert"}
    assert (tmp_path / "state" / STORED).exists()


def test_an_alert_is_stored_with_its_threat(state):
    stored = json.loads((state / STORED).read_text())
    assert stored["version"] == 2
    with closing(AlertStore(state, {"L1CA"})) as store:
        (test,) = store.tests()
        assert (test.threat, test.fot) == (list(stored["threat"].values()), stored["fot"])
        assert abs(test.threat[0]) == pytest.approx(0.03, abs=0.011)
        assert not store.troubles


@pytest.mark.parametrize(
    ("change", "threat"),
    [
        ({}, [0.06, 8.8e6, 3.3e6]),
        ({"threat": {"delta_chips": 0.1, "fd_hz": None, "sigma_np_s": None}}, [0.1, 0, 0]),
        ({"threat": None, "metric": "code_jump"}, None),
    ],
    ids=["as released", "no ringing", "from the tracker"],
)
def test_a_state_file_of_version_1_gives_the_threat_of_its_record(tmp_path, change, threat):
    stored = json.loads((ROOT / "tests/released/de3c805/state" / STORED).read_text())
    stored["record"] |= change
    (tmp_path / STORED).write_text(json.dumps(stored))
    with closing(AlertStore(tmp_path, {"L1CA"})) as store:
        assert [(test.prn, test.threat) for test in store.tests()] == [(3, threat)]
        assert store.announcements()[0]["raised_utc"] == stored["record"]["utc"]
        assert not store.troubles


def test_samples_from_before_an_alert_are_refused(monitor, healthy, state):
    stored = json.loads((state / STORED).read_text())
    stored["record"]["utc"] = "2026-06-01T12:00:00.000000Z"
    (state / STORED).write_text(json.dumps(stored))
    for start in ([], ["--start", "2026-06-01T11:59:00Z"]):
        assert "another --state" in monitor(healthy, "--state", state, *start, status=2)[1]
    assert json.loads((state / STORED).read_text()) == stored
    monitor(healthy, "--state", state, "--start", "2026-06-01T12:00:00Z", "--duration", 1)


def test_a_restored_alert_clears_on_a_satellite_unlike_its_peers(monitor, tmp_path):
    def changes(name, duration_s, **fault):
        unlike = sky(
            1, cn0_dbhz=48, first_prn=120, seed=5, prn120={"payload": "butterworth:3M"} | fault
        )
        satellites = sky(3, cn0_dbhz=48) + unlike
        scenario = Scenario(satellites=satellites, rate_hz=RATE_HZ, duration_s=duration_s)
        samples = write_recording(scenario, tmp_path / name).with_suffix(".sigmf-data")
        records, _ = monitor(samples, "--prn", "1-3,120", "--state", tmp_path / "state")
        return [one["type"] for one in records if one["type"] in ("alert", "clear")]

    assert changes("faulty", 8, threat=Threat(0.08), onset_s=5) == ["alert"]
    assert changes("healthy", 14) == ["alert", "clear"]


def test_a_damaged_state_file_is_reported_and_its_alert_stands(monitor, healthy, state):
    (state / STORED).write_bytes((state / STORED).read_bytes()[:50])
    records, said = monitor(healthy, "--state", state)
    assert "is damaged" in select(records, "station", event="state")[0]["detail"]
    assert {one["state"] for one in select(records, "epoch", prn=3)} == {"alert"}
    assert "ALERT on L1CA PRN 3" in said


@pytest.mark.parametrize(
    "change",
    [
        b"",
        b"\0" * 99,
        b"[]",
        {"version": 3},
        {"fot": 0},
        {"threat": [None]},
        {"threat": {"delta_chips": 0.1}},
        {"threat": {"delta_chips": "x", "fd_hz": 0, "sigma_np_s": 0}},
        {"threat": {"delta_chips": 0, "fd_hz": -1e6, "sigma_np_s": 1e6}},
        {"record": {}},
    ],
    ids=str,
)
def test_no_content_of_a_state_file_loses_its_alert(state, change):
    stored = json.loads((state / STORED).read_text())
    content = change if isinstance(change, bytes) else json.dumps(stored | change).encode()
    (state / STORED).write_bytes(content)
    with closing(AlertStore(state, {"L1CA"})) as store:
        assert [(one["type"], one["prn"]) for one in store.announcements()] == [("alert", 3)]
        assert [(test.prn, test.threat) for test in store.tests()] == [(3, None)]
        assert "PRN 3 stands" in store.troubles[0]


def test_two_runs_cannot_share_a_state_folder_or_a_log(tmp_path):
    with closing(AlertStore(tmp_path, {})), pytest.raises(cdosqm.InputError, match="another run"):
        AlertStore(tmp_path, {})
    with (
        closing(Outlets(jsonl=tmp_path / "log")),
        pytest.raises(cdosqm.InputError, match="another"),
    ):
        Outlets(jsonl=tmp_path / "log", rotation=Rotation(1e6))


def test_force_spares_a_log_that_another_run_is_writing(tmp_path, capfd):
    path, old = tmp_path / "log", ROOT / "tests" / "released" / "de3c805"
    with closing(Outlets(jsonl=path)) as log:
        log.send([record("alert", 0)])
        with pytest.raises(cdosqm.InputError, match="another run is writing"):
            Outlets(jsonl=path, overwrite=True)
        assert main(["report", str(old / "a.jsonl"), "-o", str(path), "--force"]) == 2
        assert "another run is writing" in capfd.readouterr().err
    assert stations.read(path) == [record("alert", 0)]
    Outlets(jsonl=path, overwrite=True).close()
    assert not path.read_bytes()


def test_a_full_disk_stops_no_alert_and_no_restart_forgets_it(faulty, tmp_path, port):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, -1))"
    # GNU Radio may make its buffers as files, so the limit must wait for them.
    prelude = (
        "from gnuradio import gr; start = gr.top_block.start; "
        f"gr.top_block.start = lambda self: (start(self), exec({no_room!r}))"
    )
    flags = ["--state", tmp_path / "state", "--jsonl", tmp_path / "log", "--zmq", port]
    with closing(Subscriptions([str(port)])) as link, station(*flags, prelude=prelude) as child:
        child.stdin.write(faulty)
        child.stdin.flush()
        heard = []
        while not (select(heard, "alert") and select(heard, "station", event="state")):
            assert child.poll() is None
            heard += [one for _, one in link.receive(0.1)]
        shown, said = child.communicate()
    assert child.returncode == 1
    assert b"LOSING RECORDS" in shown
    assert b"the log lacks records" in said
    assert select(heard, "alert")[0]["prn"] == 3
    with closing(AlertStore(tmp_path / "state", {"L1CA"})) as store:
        assert [one["prn"] for one in store.announcements()] == [3]


def test_alerts_reach_the_log_once_it_has_room_again(tmp_path, port, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(outlets, "_RETRY_S", 0)
    monkeypatch.setattr(broadcast, "_FIRST_SUBSCRIBER_S", 0)
    told = []
    both = Outlets(zmq=port, jsonl=tmp_path / "log", on_trouble=told.append)
    with monkeypatch.context() as full:
        full.setattr(os, "write", no_room)
        both.send([record("epoch", 0), record("alert", 1)])
        both.send([record("epoch", 2), record("withdrawn", 3), record("reinstated", 4)])
    both.send([record("epoch", 5)])
    with pytest.raises(OSError, match="No space"):
        both.close()
    assert [one["seq"] for one in stations.read(tmp_path / "log")] == [1, 3, 4, 5]
    assert ["No space" in told[0], "lacks 2 records" in told[1], len(told)] == [True, True, 2]


@pytest.mark.parametrize("keep", [None, 2])
def test_a_log_rotates_into_parts_that_can_be_read_alone(tmp_path, keep):
    sent = [record("alert", 0), *(record("heartbeat", seq) for seq in range(1, 100))]
    with closing(Outlets(jsonl=tmp_path / "roof.jsonl", rotation=Rotation(1000, keep))) as log:
        for one in sent:
            log.send([one])
    *parts, last = sorted(tmp_path.iterdir())
    assert last.name == "roof.jsonl"
    assert len(parts) == 2 if keep else len(parts) > 3
    assert all(gzip.decompress(part.read_bytes()) and is_log(part) for part in parts)
    logs = [list(cdosqm.read_log(path)) for path in (*parts, last)]
    assert all(log[0] == sent[0] for log in logs)
    kept = [one for log in logs for one in log[1:]]
    assert kept == (sent[-len(kept) :] if keep else sent[1:])


def test_a_withdrawal_heads_each_part_until_it_ends_and_is_not_saved(tmp_path):
    changes = [record("withdrawn", prn, prn=prn) for prn in range(1, 5)]
    changes += [
        record(kind, 5, prn=prn) for prn, kind in enumerate(("reinstated", "alert", "clear"), 1)
    ]
    with closing(Outlets(jsonl=tmp_path / "log", rotation=Rotation(1))) as log:
        log.send(changes)
        log.send([record("heartbeat", 6)])
    heading = [(one["type"], one["prn"]) for one in stations.read(tmp_path / "log")[:-1]]
    assert heading == [("withdrawn", 3), ("withdrawn", 4), ("alert", 2)]
    with closing(AlertStore(tmp_path / "state", {"L1CA"})) as store:
        store.follow(changes, list)
    assert os.listdir(tmp_path / "state") == ["alert.L1CA.2.json"]


def test_a_rotating_log_goes_on_after_a_power_cut(tmp_path):
    first = json.dumps(record("heartbeat", 0))
    (tmp_path / "log").write_text(first + '\n{"v":1,"ty')
    (tmp_path / "log-20260101T000000Z").write_text(first)
    (tmp_path / "log-20260101T000000Z.part").write_text("torn")
    with closing(Outlets(jsonl=tmp_path / "log", rotation=Rotation(1e6))) as log:
        log.send([record("alert", 0)])
    assert [one["type"] for one in cdosqm.read_log(tmp_path / "log")] == ["heartbeat", "alert"]
    assert sorted(os.listdir(tmp_path)) == ["log", "log-20260101T000000Z.gz"]


@pytest.mark.parametrize("ppm", [-30, 30])
def test_utc_stays_true_for_a_week_of_drift_stalls_and_gaps(ppm):
    seconds, start_s = 7 * 86400, 1.8e9
    t_s = np.arange(seconds, dtype=float)
    tagged, untagged = 200_000, 400_000
    true_s = start_s + t_s * (1 + 1e-6 * ppm) + 0.7 * (t_s >= tagged) + 40 * (t_s >= untagged)
    delays_s = np.random.default_rng(1).uniform(1e-3, 10e-3, seconds) + 0.4 * (t_s % 1000 == 999)
    clock, origins_s = _native.ArrivalClock(), []
    for t, host_s in enumerate((true_s + delays_s).tolist()):
        if t == tagged:
            clock.restart(t - 0.5)
        clock.observe(t, host_s)
        origins_s.append(clock.origin_s(t))
    errors_s = np.abs(origins_s + t_s - true_s)
    assert np.delete(errors_s, range(untagged, untagged + 6)).max() < 0.015


def test_fuse_calls_no_station_live_whose_epochs_it_drops():
    timeline = Timeline(["a", "b", "slow"], 0.3, 0, True)
    for now_s in range(10, 20):
        for source, lag_s in (("a", 0), ("b", 0), ("slow", 3 * (now_s > 12))):
            utc = f"2026-01-01T00:00:{now_s - lag_s:02}Z"
            timeline.add(source, record("epoch", now_s, utc=utc), (None, 1), now_s)
            timeline.add(source, record("heartbeat", now_s, utc=utc), None, now_s)
        used = {entry.source for _, slot in timeline.complete(now_s + 0.5) for entry in slot}
    assert used == {"a", "b"}
    assert timeline.health("slow", now_s) == "late"


def test_a_standing_alert_is_repeated_until_it_clears(port, monkeypatch):
    def heard_after(*messages):
        server.send([(b"%s.L1CA.3" % kind, b"") for kind in messages])
        server.send([(b"end", b"")])
        return list(iter(lambda: socket.recv_multipart()[0][:5], b"end"))

    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.subscribe("")
        with closing(Broadcast(port)) as server:
            socket.connect(f"tcp://127.0.0.1:{port}")
            while not socket.poll(50):
                server.send([(b"hello", b"")])
            assert b"alert" in heard_after(b"alert")
            monkeypatch.setattr(broadcast, "_REPEAT_S", 0)
            assert heard_after() == [b"alert"]
            heard_after(b"clear")
            assert heard_after() == []


def test_the_example_subscriber_tells_prn_1_from_prn_12(port):
    command = [sys.executable, ROOT / "examples" / "subscriber.py", f"tcp://127.0.0.1:{port}"]
    with subprocess.Popen([*command, "alert.L1CA.1"], stdout=subprocess.PIPE) as child:
        try:
            with closing(Broadcast(port)) as server:
                while not zmq.select([child.stdout], [], [], 0.05)[0]:
                    server.send([(b"alert.L1CA.12", b"{}"), (b"alert.L1CA.1", b"{}")])
            assert child.stdout.readline() == b"alert.L1CA.1 {}\n"
        finally:
            child.kill()


def test_keys_are_admitted_and_revoked_while_it_runs(tmp_path, port, monkeypatch):
    def serve_until_heard(link, t):
        while t not in [one["t"] for _, one in link.receive(0.05)]:
            server.send([(b"heartbeat", json.dumps(record("heartbeat", t)).encode())])

    def subscriber(name):
        return closing(
            Subscriptions([f"{port}={tmp_path}/server.key"], f"{allowed}/{name}.key_secret")
        )

    monkeypatch.setattr(broadcast, "_KEYS_S", 0)
    allowed = tmp_path / "allowed"
    allowed.mkdir()
    for name in (tmp_path / "server", allowed / "old"):
        main(["keys", str(name)])
    with closing(Broadcast(port, tmp_path / "server.key_secret", allowed)) as server:
        main(["keys", str(allowed / "new")])
        (allowed / "torn.key").write_text("curve")
        with subscriber("old") as old, subscriber("new") as new:
            serve_until_heard(old, 1)
            serve_until_heard(new, 1)
            (allowed / "old.key").unlink()
            serve_until_heard(new, 2)
            assert {one["t"] for _, one in old.receive(0.2)} <= {1}


def test_orbits_are_reported_when_stale_and_read_again_when_they_change(tmp_path, monkeypatch):
    path, told = tmp_path / "orbits", []
    site = orbit_files.overhead(path, ["G01"])
    today = path.read_text()
    path.write_text(today.replace("2026 01 04", "2025 01 05"))
    clock = SimpleNamespace(now=lambda _: site["start_utc"] + timedelta(hours=1))
    monkeypatch.setattr("cdosqm._monitor.detector.parse_start", clock.now)
    block = cdosqm.monitor(RATE_HZ, live=True, **site | {"start_utc": "now"})
    keeper = keepers.OrbitKeeper(path, [block], lambda _, detail: told.append(detail))

    def told_at(*times_s):
        told.clear()
        for time_s in times_s:
            keeper.attend(time_s)
        return told

    assert ["is for 2025-01" in detail for detail in told_at(0, 10, 20)] == [True]
    path.write_text("<html>")
    assert ["stay in use" in detail for detail in told_at(30, 40, 50)] == [True]
    assert len(told_at(4000)) == 1
    path.write_text(today)
    assert told_at(4010, 4020, 9000) == []


def test_a_quiet_pipe_is_reported_and_one_sigterm_ends_it(faulty, tmp_path):
    """As a service might run: with no home to write to, and output that is not UTF-8."""
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "home")
    prelude = "from cdosqm._jobs import keepers; keepers.QUIET_S = 0.5"
    flags = ["--jsonl", tmp_path / "log"]
    with station(*flags, prelude=prelude, HOME=nowhere, PYTHONIOENCODING="ascii") as child:
        child.stdin.write(faulty)
        child.stdin.flush()
        assert b"\\u" in read_until(child.stdout, b"ALERT  L1CA PRN 3")[-1]
        while b"source_stopped" not in (tmp_path / "log").read_bytes():
            time.sleep(0.05)
        child.terminate()
        assert child.wait() == 0
        assert b"ALERT on L1CA PRN 3" in child.stdout.read()


def test_the_report_of_a_silence_is_no_fresh_verdict():
    status, quiet_s = LiveStatus(), keepers.QUIET_S
    now_s = 0
    fixed = {"station": "", "start_s": None, "follows_host_clock": False, "store": None}
    delivery = Delivery({}, lambda one: status.add(one, now_s), tests=list, **fixed)
    delivery.send(stations.records(2))
    assert status.state.view(now_s).kind == "quiet"
    now_s = delivery.quiet_s = quiet_s
    delivery.report("source_stopped", "")
    delivery.attend()
    assert status.state.view(now_s).kind in ("blind", "silent")


def test_settings_come_from_a_file_and_flags_override_them(healthy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sky").symlink_to(healthy)
    Path("station.toml").write_text(
        'version = 1\nsource = "sky"\nformat = "ci8"\nrate = 4e6\nif = 0\nduration = 1\n'
        'signal = ["L1CA"]\n'
        'prn = [1, 2, 4]\nstation = "roof"\njsonl = "log"\nfail-on-alert = true\nmask = 5\n'
    )
    assert main(["monitor", "--station", "mast", "--config", "station.toml"]) == 0
    epochs = select(stations.read(Path("log")), "epoch", station="mast")
    assert [one["prn"] for one in epochs] == [1, 2, 4]


def test_a_tilde_in_any_path_of_the_settings_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/a")
    paths = ["calibration", "requirement", "orbits", "jsonl", "state", "curve_key", "curve_clients"]
    typed = dict.fromkeys(paths, "~/x~") | {"front_end": "~/a.csv+~/b.csv", "zmq": "ipc://~/x"}
    lines = [f"{key} = {value!r}" for key, value in typed.items()]
    lines += ["version = 1", "source = ['~/1', './~/2']", "station = '~'"]
    (tmp_path / "toml").write_text("\n".join(lines))
    command = typer.main.get_command(app).commands["monitor"]
    read = command.make_context("monitor", ["--config", str(tmp_path / "toml")]).params
    assert {key: read[key] for key in typed} == {
        key: value.replace("~/", "/home/a/") for key, value in typed.items()
    } | {"orbits": ["/home/a/x~"]}
    assert (list(read["sources"]), read["station"]) == (["/home/a/1", "./~/2"], "~")


def test_alerts_that_were_saved_in_a_folder_named_tilde_are_not_left(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/released/de3c805/state", tmp_path / "~" / "state")
    Path("toml").write_text("version = 1\nsource = 'x'\nstate = '~/state'")
    assert main(["monitor", "--config", "toml"]) == 2
    assert f"alerts stand in {tmp_path}/~/state" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rate = 1", "no version"),
        ("version = 2", "version 2"),
        ("version = 1\nrat = 1", "use rate"),
        ("version = 1\nreopen = 'no'", "true or false"),
        ("version = 1\nrate = true", "a number"),
        ("version = 1\n[rate]", "give a value"),
        ("version = 1\nsource = 'x'\nmask = 'low'", "--mask"),
        ("version = 1\nsource = 'x'\nkeep = 3", "--rotate"),
        ("version = 1\nsource = 'x'\nrotate = 3", "--jsonl"),
        ("version = 1\nsource = 'x'\njsonl = '~no-such-user/log'", "no home folder"),
        ("version = ", "not valid TOML"),
    ],
)
def test_bad_settings_get_one_line(tmp_path, capfd, text, cause):
    (tmp_path / "toml").write_text(text)
    assert main(["monitor", "--config", str(tmp_path / "toml")]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line


def test_the_example_settings_are_read(capfd):
    assert main(["monitor", "absent", "--config", str(ROOT / "examples" / "station.toml")]) == 2
    assert "absent is not a radio" in capfd.readouterr().err


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="there is no systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (ROOT / "examples" / "cdosqm.service").read_text()
    # It insists that the program exists.
    (tmp_path / "cdosqm.service").write_text(unit.replace("/opt/cdosqm/bin/cdosqm", sys.executable))
    command = ["systemd-analyze", "verify", tmp_path / "cdosqm.service"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "cdosqm" not in result.stdout + result.stderr  # an unknown key is only a warning
