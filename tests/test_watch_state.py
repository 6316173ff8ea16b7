"""The verdict of `watch`, as its page's data and its metrics give it, on a clock set by hand."""

import re
import socket
import time
from contextlib import closing
from pathlib import Path

import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

import stations
from cdosqm import Echo
from cdosqm._cli import main
from cdosqm._outputs.subscription import Subscriptions
from cdosqm._outputs.web.server import host_and_port
from harness import select
from outputs import Watcher

ROOT = Path(__file__).resolve().parents[1]
ALERT = {"v": 1, "type": "alert", "seq": 3, "t": 1, "signal": "L1CA", "prn": 9, "fot": 4.0}
ECHO = {"echoes": [Echo(delay_s=2e-7, amplitude=0.3)]}


@pytest.fixture
def watcher():
    return Watcher()


@pytest.fixture(scope="module")
def log():
    return stations.records(20, (1, 2), cn0_dbhz=54, prn1=ECHO, prn2=ECHO)


def second(log, t, /, **heartbeat):
    """Its last record is the heartbeat."""
    *others, last = (record for record in log if record["t"] == t)
    return [*others, last | heartbeat]


def test_a_silent_station_keeps_its_alerts_and_nothing_else(watcher, log):
    assert watcher.verdict() == "silent"
    watcher.hear(*second(log, 1, headroom=0.5), ALERT)
    assert watcher.metric("satellite_alert") == {"1": 0, "2": 0, "9": 1}
    epochs = {str(one["prn"]): one for one in select(log, "epoch", t=1)}
    assert watcher.metric("satellite_fot") == {prn: one["fot"] for prn, one in epochs.items()}
    assert watcher.metric("satellite_echo_ratio") == {
        prn: one["echoes"][0]["amplitude"] for prn, one in epochs.items()
    }
    watcher.hear(ALERT, after_s=4)  # a repeat is no sign of life
    assert watcher.verdict() == "silent"
    assert watcher.metric("satellite_alert") == {"9": 1}
    assert set(watcher.metric("satellite_protected").values()) == {0}
    assert watcher.metric("satellites_tested") == {None: 0}
    assert watcher.metric("satellite_fot") == watcher.metric("headroom_ratio") == {}


def test_there_is_no_all_clear_until_a_heartbeat_shows_that_no_alert_was_missed(watcher, log):
    # On joining, after a silence, and after a restart.
    for t, pause_s in (1, 1), (9, 8), (2, 1):
        *epochs, heartbeat = second(log, t)[1:]
        watcher.hear(*epochs, after_s=pause_s)
        assert watcher.verdict() == "blind"
        watcher.hear(heartbeat)
        assert watcher.verdict() == "quiet"
    watcher.hear(*second(log, 3, alerts="garbled"))
    assert watcher.verdict() == "blind"


def test_events_from_a_station_whose_samples_have_stopped_keep_no_verdict_alive(watcher, log):
    watcher.hear(*second(log, 1))
    for _ in range(4):
        watcher.hear(second(log, 1)[-1] | {"type": "station", "detail": "no samples"}, after_s=1)
    assert watcher.verdict() == "blind"
    assert watcher.metric("station_events_total") == {None: 4}


def test_a_repeated_alert_is_listed_and_counted_once(watcher, log):
    watcher.hear(*second(log, 1, alerts=["L1CA.9"]))
    for t in range(2, 20):
        repeat = ALERT | {"seq": 1000 + t, "t": 5000 + t}  # as if from a longer, earlier run
        watcher.hear(repeat, *second(log, t, alerts=["L1CA.9"]), after_s=1)
    assert (watcher.events(), watcher.metric("alerts_total")) == (["alert"], {None: 1})
    assert watcher.metric("satellites_tested") == {None: 2}
    watcher.hear(ALERT | {"type": "clear", "seq": 999}, ALERT)
    assert watcher.events() == ["alert", "clear", "alert"]
    assert watcher.metric("alerts_total") == {None: 2}


def test_a_garbled_time_does_not_blind_it_for_good(watcher, log):
    watcher.hear(*second(log, 1, t=1e9))
    assert watcher.verdict() == "blind"
    watcher.hear(*second(log, 2), *second(log, 3))
    assert watcher.verdict() == "quiet"


def test_a_network_that_lacks_a_station_is_not_green(watcher, log):
    watcher.hear(*second(log, 1, stations={"a": "live", "b": "silent"}))
    assert (watcher.page()["kind"], watcher.page()["tone"]) == ("partial", "caution")
    assert watcher.page()["lines"][0].endswith("b is silent")
    assert watcher.metric("link_live", "link") == {"a": 1, "b": 0}


def test_endless_new_names_take_bounded_room_and_push_out_no_alert(watcher, log):
    setup, epoch = second(log, 1)[:2]
    watcher.hear(ALERT)
    for k in range(1200):
        event = {"v": 1, "type": "gap", "t": 1, "seq": setup["seq"]}
        watcher.hear(setup | {"signal": str(k)}, event | {"type": "lost", "signal": "x", "prn": k})
        watcher.hear(event)
    status = watcher.status
    assert (len(status.state.view().satellites), len(status.events)) == (1000, 50)
    assert len(status.state.setups) < 40
    watcher.hear(epoch)
    assert watcher.metric("satellite_alert") == {"9": 1, "1": 0}


ODD = [None, "x\ud800\n", -1, 0, 1e290, 10**400, float("nan"), [], [None], [[1]], {"fits": 1}, True]


@settings(max_examples=40)
@given(st.data())
def test_odd_fields_break_neither_the_page_nor_the_metrics(log, data):
    event = {"v": 1, "type": "station", "t": 1, "detail": "tone", "power_db": 3}
    records = [*second(log, 1, stations={}, headroom=1), event, ALERT | {"threat": None}]
    fields = sorted({name for record in records for name in record} - {"v", "type", "t", "prn"})
    fields.remove("signal")
    changes = data.draw(st.dictionaries(st.sampled_from(fields), st.sampled_from(ODD), min_size=4))
    watcher = Watcher()
    watcher.hear(*(record | changes for record in records), {"v": 2})
    assert watcher.verdict() == "alert"
    assert watcher.metric("garbled_total") == {None: 1}


def test_the_example_rules_and_the_manual_name_the_metrics_that_exist(watcher, log):
    records = second(log, 1, stations={"a": "live"}, lag_s={"a": 1}, headroom=0.5)
    on_l5 = [one | {"signal": "L5Q", "seq": None} for one in records if one["type"] == "epoch"]
    watcher.hear(*on_l5, *records, records[-1] | {"bands": {"L1CA": "live"}})
    served = {sample.name for sample in watcher.samples()}
    in_rules, in_manual = (
        set(re.findall(r"cdosqm_\w+", (ROOT / path).read_text()))
        for path in ("examples/prometheus_rules.yml", "docs/live-page.md")
    )
    assert {"cdosqm_verdict"} < in_rules <= served == in_manual


def test_a_record_that_has_queued_is_dated_no_later_than_it_was_sent(port):
    with zmq.Context() as context, context.socket(zmq.XPUB) as station:
        station.bind(f"tcp://127.0.0.1:{port}")
        with closing(Subscriptions([str(port)])) as sources:
            while station.recv() != b"\x01":  # the subscription to all topics
                pass
            sent_s = time.monotonic()
            station.send_json(ALERT)
            ((name, date_s),) = ((name, sources.drained_s[name]) for name, _ in sources.receive(60))
            assert date_s <= sent_s < sources.drained_s[name]


def test_a_bare_port_is_on_loopback():
    assert {host_and_port(a) for a in ("80", ":80", "localhost:80")} == {("127.0.0.1", 80)}
    assert host_and_port("[::1]:80") == ("[::1]", 80)


def test_a_port_that_cannot_be_used_gets_one_line(port, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        in_use = str(taken.getsockname()[1])
        for address, cause in (in_use, "in use"), ("70000", "1 to 65535"), ("", "1 to 65535"):
            assert main(["watch", str(port), "--http", address]) == 2
            (line,) = capsys.readouterr().err.splitlines()
            assert cause in line
