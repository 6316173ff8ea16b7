import gc
import json
import subprocess
import sys

import pytest
import zmq
from gnuradio import blocks, gr

import cdosqm
from cdosqm._outputs.sockets import full_endpoint

RECORDS = [
    {"type": "heartbeat", "seq": 0},
    {"type": "alert", "seq": 1, "signal": "L1CA", "prn": 14},
]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS).encode()


def publish(sink, data=LINES, *, endless=False, most_items=10_000_000):
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_b(list(data), endless), sink)
    flowgraph.run(most_items)
    sink.raise_if_failed()


@pytest.fixture
def subscriber(port):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger, socket.rcvhwm, socket.rcvbuf = 10_000, 0, 10, 4096
        socket.subscribe("")
        socket.connect(f"tcp://127.0.0.1:{port}")
        yield socket


def test_records_split_across_buffers_reach_every_output(tmp_path, port, subscriber):
    seen = []
    sink = cdosqm.publisher(zmq=port, jsonl=tmp_path / "log", on_record=seen.append)
    publish(sink, LINES + b'{"type": "unfini', most_items=7)
    assert seen == RECORDS
    assert (tmp_path / "log").read_bytes() == LINES
    messages = [subscriber.recv_multipart() for _ in RECORDS]
    assert [topic for topic, _ in messages] == [b"heartbeat", b"alert.L1CA.14"]
    assert [json.loads(body) for _, body in messages] == RECORDS


def test_a_subscriber_that_never_reads_does_not_stop_the_run(port, subscriber, monkeypatch):
    monkeypatch.setattr("cdosqm._outputs.broadcast._QUEUED_RECORDS", 10)
    monkeypatch.setattr("cdosqm._outputs.broadcast._LINGER_S", 0.1)
    line = json.dumps({"type": "epoch", "padding": "x" * 20_000}).encode() + b"\n"
    seen = []
    sink = cdosqm.publisher(zmq=port, on_record=lambda record: seen.append(record["type"]))
    flowgraph = gr.top_block()
    source = blocks.vector_source_b(list(line), True)
    flowgraph.connect(source, blocks.head(1, 1000 * len(line)), sink)
    flowgraph.run()
    assert len(seen) == 1000
    assert subscriber.recv_multipart()[0] == b"epoch"


@pytest.mark.parametrize(
    ("typed", "endpoint"),
    [
        (5555, "tcp://127.0.0.1:5555"),
        (":5555", "tcp://127.0.0.1:5555"),
        ("tcp://localhost:5555", "tcp://127.0.0.1:5555"),
        ("tcp://*:5555", "tcp://*:5555"),
        ("ipc://records", "ipc://records"),
    ],
)
def test_an_endpoint_is_on_loopback_unless_it_says_otherwise(typed, endpoint):
    assert full_endpoint(typed) == endpoint


@pytest.mark.parametrize("typed", ["0", "70000", "tcp://127.0.0.1", "port"])
def test_an_endpoint_needs_a_real_port(typed):
    with pytest.raises(cdosqm.InputError, match="1 to 65535"):
        full_endpoint(typed)


def test_an_old_log_is_replaced_only_on_request_and_once_the_endpoint_is_bound(tmp_path, port):
    log = tmp_path / "log"
    log.write_text("precious")
    with pytest.raises(cdosqm.InputError, match="already exists"):
        cdosqm.publisher(zmq=port, jsonl=log)
    holder = cdosqm.publisher(zmq=port)
    with pytest.raises(cdosqm.InputError, match="in use"):
        cdosqm.publisher(zmq=port, jsonl=log, overwrite=True)
    holder.stop()
    assert log.read_text() == "precious"
    publish(cdosqm.publisher(jsonl=log, overwrite=True))
    assert log.read_bytes() == LINES


def test_a_failed_write_ends_an_endless_flowgraph_and_leaves_whole_lines(tmp_path):
    program = f"""
import resource, cdosqm
from gnuradio import blocks, gr
sink = cdosqm.publisher(jsonl="log")
flowgraph = gr.top_block()
flowgraph.connect(blocks.vector_source_b({list(LINES)}, True), sink)
resource.setrlimit(resource.RLIMIT_FSIZE, ({5000 * len(LINES) + 5},) * 2)
flowgraph.run()
sink.raise_if_failed()
"""
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert "cannot write records to log: File too large" in result.stderr
    assert (tmp_path / "log").read_bytes() == LINES * 5000


def test_a_failing_callback_ends_an_endless_flowgraph():
    with pytest.raises(KeyError):
        publish(cdosqm.publisher(on_record=lambda record: record["absent"]), endless=True)


@pytest.mark.parametrize("data", [b"\xff\x00\n", b"\x01" * 100])
def test_another_stream_is_named_as_a_wiring_mistake(data):
    with pytest.raises(cdosqm.InputError, match="connect it to the SQM detector"):
        publish(cdosqm.publisher(), data, endless=True)


def test_a_flowgraph_may_hold_the_only_reference_and_run_twice(tmp_path):
    source = blocks.vector_source_b(list(LINES))
    flowgraph = gr.top_block()
    flowgraph.connect(source, cdosqm.publisher(jsonl=tmp_path / "log"))
    gc.collect()
    flowgraph.run()
    source.rewind()
    flowgraph.run()
    assert (tmp_path / "log").read_bytes() == LINES * 2
