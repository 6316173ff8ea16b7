"""Links that are refused, flooded, stalled or cut."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
import zmq

from cdosqm import InputError
from cdosqm._cli import main
from cdosqm._outputs import broadcast, connection, link
from cdosqm._outputs.broadcast import Broadcast, topic
from cdosqm._outputs.subscription import Subscriptions

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "subscriber.py"
PATIENCE_S = 30


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for name in ("_FIRST_SUBSCRIBER_S", "_RECONNECT_S", "_LAST_CALL_S"):
        monkeypatch.setattr(broadcast, name, 0)
    monkeypatch.setattr(broadcast, "_LINGER_S", 0.1)
    monkeypatch.setattr(connection, "_RETRY_S", 0.1)


@pytest.fixture
def keys(tmp_path):
    """A folder with three pairs. Only `friend` is in `allowed`."""
    for name in ("server", "friend", "stranger"):
        assert main(["keys", str(tmp_path / name)]) == 0
    (tmp_path / "allowed").mkdir()
    (tmp_path / "friend.key").rename(tmp_path / "allowed" / "friend.key")
    return tmp_path


def message(kind, prn=None, **fields):
    record = {"v": 1, "type": kind, "t": 1} | ({"signal": "L1CA", "prn": prn} if prn else {})
    return topic(record), json.dumps(record | fields).encode()


BEAT, ALERT, WITHDRAWN = message("heartbeat"), message("alert", 3), message("withdrawn", 5)
BACKLOG = [message("epoch", 3, padding="x" * 40_000)] * 1000  # more than all buffers hold


def turns():
    end_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < end_s:
        yield
    pytest.fail("it never happened")


def heard(sources, timeout_s=0.02):
    return [topic(record) for _, record in sources.receive(timeout_s)]


def serve_until_heard(server, sources, last=BEAT):
    """The topics that came, up to `last`."""
    topics = []
    for _ in turns():
        server.send([last])
        if last[0] in (topics := topics + heard(sources)):
            return topics[: topics.index(last[0])]


def problem_with(sources, words, attend=tuple):
    for _ in turns():
        attend()
        heard(sources)
        if words in (sources.problem(sources.names[0]) or ""):
            return sources.problem(sources.names[0])


@contextmanager
def linked(port):
    """A station and a subscriber, with both connections up."""
    with closing(Broadcast(port)) as server, closing(Subscriptions([str(port)])) as sources:
        wait_for_both_connections(server)
        serve_until_heard(server, sources)
        yield server, sources


def wait_for_both_connections(server):
    wanted = {b"\x01", b"\x01reinstated"}
    while wanted:
        assert server._socket.poll(1000 * PATIENCE_S)
        wanted.discard(server._socket.recv().rstrip(b"."))


@contextmanager
def process(*arguments):
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            yield child
        finally:
            child.kill()


def test_curve_admits_only_the_listed_subscribers(keys, port):
    assert main(["keys", str(keys / "server")]) == 2
    assert (keys / "server.key_secret").stat().st_mode & 0o077 == 0
    keyed = [f"{port}={keys}/server.key"]
    with ExitStack() as stack:
        friend, *others = (
            stack.enter_context(closing(Subscriptions(sources, f"{keys}/{name}.key_secret")))
            for sources, name in ((keyed, "friend"), (keyed, "stranger"), ([str(port)], "friend"))
        )
        with closing(Broadcast(port, keys / "server.key_secret", keys / "allowed")) as server:
            serve_until_heard(server, friend)
            for other, words in zip(others, ("refuses", "handshake"), strict=True):
                problem_with(other, words, lambda: server.send([BEAT]))
                assert not heard(other)


def test_a_refused_subscriber_is_let_in_once_its_key_is_listed(keys, port, capsys):
    with (
        closing(Broadcast(port, keys / "server.key_secret", keys / "allowed")) as server,
        closing(Subscriptions([f"{port}={keys}/server.key"], f"{keys}/stranger.key_secret")) as one,
    ):
        problem = problem_with(one, "refuses this key")
        server.send([ALERT])
        assert not heard(one, 0.3)  # in which it is refused again
        (keys / "stranger.key").rename(keys / "allowed" / "stranger.key")
        assert ALERT[0] in serve_until_heard(server, one)
        assert one.problem(one.names[0]) is None
    said = capsys.readouterr().err
    assert [said.count(words) for words in (problem, "not listed", "are arriving")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("own", "given", "at_station", "at_subscriber"),
    [
        ("server", "stranger", "lacks this station's public key", "this .key is its own"),
        ("server", None, "lacks this station's public key", "give ENDPOINT=FILE.key"),
        (None, "server", "give a --curve-key here", "that the station uses CURVE"),
    ],
)
def test_both_ends_say_that_their_keys_do_not_fit(
    keys, port, capsys, own, given, at_station, at_subscriber
):
    with closing(Subscriptions([f"{port}={keys}/{given}.key" if given else str(port)])) as sources:
        with closing(Broadcast(port, own and keys / f"{own}.key_secret")) as server:
            problem_with(sources, at_subscriber)
            for _ in turns():
                server.send([BEAT])
                assert not heard(sources)
                if at_station in capsys.readouterr().err:
                    break
        with closing(Broadcast(port, given and keys / f"{given}.key_secret")) as server:
            serve_until_heard(server, sources)


@pytest.mark.parametrize("size_bytes", [15_000_000, 20_000_000])
def test_a_subscriber_connects_again_after_an_oversize_message(port, capsys, size_bytes):
    with linked(port) as (server, sources):
        server.send([message("lost", 1), (b"epoch", b" " * size_bytes), ALERT])
        topics = serve_until_heard(server, sources, message("gap"))
        assert [name for name in dict.fromkeys(topics) if name != BEAT[0]] == [
            b"lost.L1CA.1",
            ALERT[0],
        ]
    said = capsys.readouterr().err
    assert said.count("a record is over 1 MiB") == said.count("a message that is over 1 MiB") == 1


def test_a_link_says_whether_its_station_is_absent_silent_or_gone(port, monkeypatch, capsys):
    with closing(Subscriptions([str(port)])) as sources:
        assert sources.problem(sources.names[0])
        problem_with(sources, "nothing answers")
        with closing(Broadcast(port)) as server:
            wait_for_both_connections(server)
            with monkeypatch.context() as impatient:
                impatient.setattr(link, "_SILENT_S", 0.1)
                problem_with(sources, "sent nothing")
            wait_for_both_connections(server)  # new ones, as the old may lead nowhere
            serve_until_heard(server, sources)
            assert sources.problem(sources.names[0]) is None
        problem_with(sources, "was closed")
    assert len(capsys.readouterr().err.splitlines()) == 4


def test_an_endpoint_that_libzmq_refuses_gets_a_clear_error(port):
    with pytest.raises(InputError, match="cannot subscribe to nonsense://x"):
        Subscriptions([str(port), "nonsense://x"])


def test_a_subscriber_sends_no_pings_which_abort_libzmq_in_a_stall(port, monkeypatch):
    intervals_ms, connect = [], zmq.Socket.connect

    def spy(socket, address):
        intervals_ms.append(socket.heartbeat_ivl)
        return connect(socket, address)

    monkeypatch.setattr(zmq.Socket, "connect", spy)
    Subscriptions([str(port)]).close()
    assert set(intervals_ms) == {0}


def test_a_stalled_subscriber_gets_what_stands_after_the_station_has_ended(port, capsys):
    with linked(port) as (server, sources):
        server.send([*BACKLOG, message("alert", 9), ALERT, WITHDRAWN, message("clear", 9)])
        server.close()
        assert "did not take the last records" in capsys.readouterr().err
        topics = []
        for _ in turns():
            if WITHDRAWN[0] in (topics := topics + heard(sources)):
                break
        topics += heard(sources, 0.1)
    assert 0 < topics.count(BACKLOG[0][0]) < len(BACKLOG)
    assert topics[topics.index(ALERT[0]) :] == [ALERT[0], WITHDRAWN[0]]
    assert b"alert.L1CA.9" not in topics


def test_a_slow_subscriber_skips_to_an_alert_and_gets_nothing_older(port, monkeypatch, capsys):
    monkeypatch.setattr(link, "_LATEST_ALERT_S", 0.1)
    with linked(port) as (server, sources):
        server.send([*BACKLOG, ALERT])
        topics = []
        while ALERT[0] not in topics:
            for _, record in sources.receive(0.02):
                topics.append(topic(record))
                time.sleep(0.005)
        assert topics.count(BACKLOG[0][0]) < len(BACKLOG)
        assert set(serve_until_heard(server, sources)) <= {ALERT[0]}
    assert "fell behind" in capsys.readouterr().err


def test_a_subscriber_that_keeps_up_gets_each_record_once(port):
    sent = [WITHDRAWN, *BACKLOG[:300], ALERT, message("reinstated", 5), message("gap")]
    with linked(port) as (server, sources):
        server.send(sent)
        topics = serve_until_heard(server, sources, message("setup"))
        server.close()
        topics += heard(sources, 0.2)
    assert [one for one in topics if one not in (BEAT[0], b"setup")] == [name for name, _ in sent]


def test_a_backlog_is_not_dated_after_the_stall_that_made_it(port, monkeypatch):
    monkeypatch.setattr(link, "_STALL_S", 0.1)
    monkeypatch.setattr(link, "_CATCH_UP_S", PATIENCE_S)
    with linked(port) as (server, sources):
        sent_s = time.monotonic()
        time.sleep(0.1)
        assert set(heard(sources, 0)) <= {BEAT[0]}  # as on waking, before libzmq has read anything
        serve_until_heard(server, sources, message("gap"))
        assert sources.drained_s[sources.names[0]] <= sent_s


def test_a_flood_neither_holds_up_receive_nor_starves_another_station(port, tmp_path):
    other = f"ipc://{tmp_path}/other"
    with (
        closing(Broadcast(port)) as flood,
        closing(Broadcast(other)) as quiet,
        closing(Subscriptions([str(port), other])) as sources,
    ):
        for server in (flood, quiet):
            wait_for_both_connections(server)
        flood.send([BEAT] * 1000)
        quiet.send([BEAT])
        names = []
        while other not in names or len(names) < 10:
            before = len(names)
            for name, _ in sources.receive(0.03):
                names.append(name)
                time.sleep(0.01)
            assert len(names) - before <= 5
    assert len(names) < 1000


def test_any_subscriber_whose_queue_overflowed_is_sent_what_stands_at_the_end(
    port, monkeypatch, capsys
):
    monkeypatch.setattr(broadcast, "_QUEUED_RECORDS", 10)
    monkeypatch.setattr(broadcast, "_LAST_CALL_S", 0.5)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.rcvhwm = 0, 1
        socket.subscribe("")
        with closing(Broadcast(port)) as server:
            socket.connect(f"tcp://127.0.0.1:{port}")
            while not socket.poll(20):
                server.send([BEAT])
            for one in (*BACKLOG, ALERT):
                server.send([one])
            while socket.poll(200):
                last, _ = socket.recv_multipart()
            assert "records behind" in capsys.readouterr().err
        while last != ALERT[0]:
            assert socket.poll(1000 * PATIENCE_S)
            last, _ = socket.recv_multipart()


def test_a_withdrawal_is_repeated_until_it_is_reinstated_or_becomes_an_alert(port, monkeypatch):
    changes = [message("withdrawn", prn) for prn in (1, 2, 3, 5)]
    changes += [message("reinstated", 1), message("clear", 2), ALERT]
    standing = [b"withdrawn.L1CA.2", WITHDRAWN[0], ALERT[0]]
    with closing(Broadcast(port)) as server:
        server.send(changes)
        with closing(Subscriptions([str(port)])) as late:
            assert list(dict.fromkeys(serve_until_heard(server, late))) == standing
            serve_until_heard(server, late, message("gap"))
            monkeypatch.setattr(broadcast, "_REPEAT_S", 0)
            server.send([])
            assert serve_until_heard(server, late, message("setup"))[-3:] == standing


def test_the_example_says_what_stands_when_its_station_dies_while_it_is_stopped(port):
    with process(EXAMPLE, f"tcp://127.0.0.1:{port}", "", "--silence", 1) as child:
        with closing(Broadcast(port)) as server:
            wait_for_both_connections(server)
            server.send([message("heartbeat", alerts=[], withdrawn=["L1CA.8"])])
            assert child.stderr.readline() == b"in alert: none; withdrawn: L1CA.8\n"
            child.send_signal(signal.SIGSTOP)
            server.send([*BACKLOG, ALERT, WITHDRAWN, message("reinstated", 8)])
        child.send_signal(signal.SIGCONT)
        said = b""
        for _ in turns():
            for stream in zmq.select([child.stdout, child.stderr], [], [], 1)[0]:
                said += os.read(stream, 1 << 20) * (stream == child.stderr.fileno())
            if said.endswith(b"\n") and b"NO VERDICT" in said:
                break
    assert said.endswith(b"Last known in alert: L1CA.3; withdrawn: L1CA.5\n")
