"""The blocks beside stock ones: messages, vectors, and a flowgraph that runs again."""

import ctypes
import ctypes.util
import gc
import json
import subprocess
import sys
import threading
import time
import weakref
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import cdosqm
from cdosqm._base.times import parse_utc
from cdosqm._sources.simulator.recording import write_recording
from harness import collect, select, sky

FAULT = {"threat": cdosqm.Threat(delta_chips=0.12), "onset_s": 0.3}
SCENARIO = cdosqm.Scenario(
    satellites=sky(4, cn0_dbhz=50, prn3=FAULT), rate_hz=12e6, duration_s=1.25
)
SETTINGS = {"prns": "1-4", "integration_s": 0.25, "smoothing_s": 1}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = write_recording(SCENARIO, tmp_path_factory.mktemp("ports") / "sky")
    return cdosqm.open_recording(path, signals="L1CA")


def monitor_of(recording, **changes):
    return cdosqm.monitor(**recording.settings | SETTINGS | {"start_utc": "2026-03-01"} | changes)


def messages(store):
    return [store.get_message(k) for k in range(store.num_messages())]


def plain(value):
    if isinstance(value, dict):
        return {name: plain(one) for name, one in value.items()}
    if isinstance(value, np.ndarray):
        return [None if np.isnan(one) else one for one in value.tolist()]
    return list(map(plain, value)) if isinstance(value, list) else value


@pytest.fixture(scope="module")
def records(recording):
    return collect(cdosqm.recording_source(recording), monitor_of(recording))


@pytest.mark.parametrize("has_stream", [False, True])
@pytest.mark.slow
def test_the_message_ports_give_every_record_and_the_alerts(recording, records, has_stream):
    top, monitor = gr.top_block(), monitor_of(recording)
    stores = {"records": blocks.message_debug(), "alerts": blocks.message_debug()}
    top.connect(cdosqm.recording_source(recording), monitor, *[blocks.null_sink(1)] * has_stream)
    for port, store in stores.items():
        top.msg_connect(monitor, port, store, "store")
    top.run()
    # As a ZMQ message sink and source would carry them.
    heard = [
        plain(pmt.to_python(pmt.deserialize_str(pmt.serialize_str(message))))
        for message in messages(stores["records"])
    ]
    times_s = [sum(record.pop("utc")) for record in heard]
    assert times_s == pytest.approx(
        [parse_utc(r["utc"]).timestamp() for r in records], abs=1e-6, rel=0
    )
    assert heard == [{k: v for k, v in record.items() if k != "utc"} for record in records]
    (alert,) = map(pmt.to_python, messages(stores["alerts"]))
    assert (alert["type"], alert["prn"], alert["threat"]["delta_chips"]) == (
        "alert",
        3,
        pytest.approx(0.12, abs=0.03),
    )


def symbols(value):
    if isinstance(value, dict):
        return set(value).union(*map(symbols, value.values()))
    if isinstance(value, list | tuple):
        return set().union(*map(symbols, value))
    return {value} if isinstance(value, str) else set()


@pytest.mark.slow
def test_a_long_run_makes_no_new_symbols():
    scenario = cdosqm.Scenario(satellites=sky(4, cn0_dbhz=50), rate_hz=4e6, duration_s=6)
    monitor = cdosqm.monitor(
        4e6, prns="1-4", integration_s=0.5, start_utc="2026-03-01", station="x" * 2000
    )
    top, store = gr.top_block(), blocks.message_debug()
    top.connect(cdosqm.simulator(scenario), monitor)
    top.msg_connect(monitor, "records", store, "store")
    top.run()
    heard = [pmt.to_python(pmt.deserialize_str(pmt.serialize_str(one))) for one in messages(store)]
    assert len(heard) > 50
    assert symbols(heard[len(heard) // 2 :]) <= symbols(heard[: len(heard) // 2])


@pytest.mark.parametrize(("field", "length"), [("cdo", 8), ("fot", 1), ("smoothed", 30)])
def test_vectors_are_the_epochs_own_numbers_and_keep_in_step(recording, records, field, length):
    top, prns = gr.top_block(), [3, 9, 1]
    vectors = cdosqm.epoch_vectors(field, prns, length=length, missing=-7)
    top.connect(cdosqm.recording_source(recording), monitor_of(recording), vectors)
    sinks = [blocks.vector_sink_f(length) for _ in prns]
    for port, sink in enumerate(sinks):
        top.connect((vectors, port), sink)
    top.run()
    for prn, sink in zip(prns, sinks, strict=True):
        expected = np.full((5, length), -7.0)
        for row, epoch in zip(expected, select(records, "epoch", prn=prn), strict=False):
            row[: np.size(epoch[field])] = epoch[field]
        np.testing.assert_allclose(np.reshape(sink.data(), (-1, length)), expected, rtol=1e-6)


def test_a_field_that_epochs_lack_is_refused():
    with pytest.raises(cdosqm.InputError, match="use cdo"):
        cdosqm.epoch_vectors("cdos", [1])


def lines(sink):
    records = [json.loads(line) for line in bytes(sink.data()).splitlines()]
    sink.reset()
    return records


def test_a_flowgraph_run_again_gives_the_same_records(recording, records):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(cdosqm.recording_source(recording), monitor_of(recording), sink)
    for _ in range(2):
        top.run()
        assert lines(sink) == records


@pytest.mark.parametrize("how", ["finish", "stop", "lock"])
def test_a_recording_is_never_played_twice_or_in_part_within_a_run(recording, records, how):
    top, monitor, sink = gr.top_block(), monitor_of(recording), blocks.vector_sink_b()
    top.connect(cdosqm.recording_source(recording), monitor, sink)
    top.start()
    while monitor.samples_done() < (0.9 if how == "lock" else 0.1) * SCENARIO.samples:
        time.sleep(0.001)
    if how == "lock":
        top.lock(), top.unlock()
    else:
        (monitor.finish if how == "finish" else top.stop)()
        top.wait(), sink.reset(), top.start()
    top.wait()
    if how == "lock":
        assert monitor.samples_done() <= SCENARIO.samples
    else:
        assert lines(sink) == records


def test_run_again_at_the_end_of_its_file_it_says_why_and_works_once_rewound(recording, records):
    source = blocks.file_source(2, str(recording.path.with_suffix(".sigmf-data")))
    top, monitor, sink = gr.top_block(), monitor_of(recording), blocks.vector_sink_b()
    top.connect(source, monitor, sink)
    top.run()
    assert lines(sink) == records
    top.run()
    with pytest.raises(cdosqm.InputError, match="rewind"):
        monitor.raise_if_failed()
    source.seek(0, 0)
    top.run()
    monitor.raise_if_failed()
    assert lines(sink) == records


@pytest.mark.parametrize("how", ["stop", "lock"])
def test_a_pause_is_a_gap_and_keeps_the_alert(how):
    heard, alerted = [], threading.Event()

    def take(record):
        heard.append(record)
        if record["type"] == "epoch" and record["state"] == "alert":
            alerted.set()

    source = cdosqm.simulator(replace(SCENARIO, duration_s=None), "ci8")
    top, monitor = gr.top_block(), cdosqm.monitor(12e6, item_type="ci8", **SETTINGS)
    top.connect(source, monitor, cdosqm.publisher(on_record=take))
    top.start()
    assert alerted.wait(100)
    if how == "stop":
        top.stop(), top.wait(), top.start()
    else:
        top.lock(), top.unlock()
    until_s = monitor.samples_done() / 12e6 + 1
    while heard[-1]["t"] < until_s and not monitor.has_failed():
        time.sleep(0.01)
    monitor.finish()
    top.wait()
    monitor.raise_if_failed()
    assert len(select(heard, "gap")) == 1
    assert {record["prn"] for record in select(heard, "alert")} == {3}
    assert [select(heard, "epoch", prn=k)[-1]["state"] for k in (2, 3)] == ["nominal", "alert"]


def test_a_wrong_rate_is_reported_as_nothing_found(recording, records):
    found = collect(cdosqm.recording_source(recording), monitor_of(recording, rate_hz="10M"))
    (event,) = select(found, "station", event="nothing_found")
    assert "sample rate" in event["detail"]
    assert not select(records, "station", event="nothing_found")


@pytest.mark.parametrize(
    ("item_type", "axis", "zero"), [("cu8", "u1", 128), ("cu16", "u2", 32768), ("sc16", "i2", 0)]
)
def test_the_tracker_takes_unsigned_items_and_aliases(
    recording, records, tmp_path, item_type, axis, zero
):
    stored = np.fromfile(recording.path.with_suffix(".sigmf-data"), "i1")
    (stored.astype("i4") + zero).astype(axis).tofile(tmp_path / "sky")
    source = blocks.file_source(2 * np.dtype(axis).itemsize, str(tmp_path / "sky"))
    found = collect(source, monitor_of(recording, item_type=item_type))
    cdos = [[epoch["cdo"] for epoch in select(own, "epoch")] for own in (found, records)]
    np.testing.assert_allclose(*cdos, atol=1e-3)


def test_the_recording_source_gives_floats_to_stock_blocks(recording):
    part = cdosqm.open_recording(recording.path, duration_s=0.01)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(cdosqm.recording_source(part, "fc32"), sink)
    top.run()
    stored = np.fromfile(recording.path.with_suffix(".sigmf-data"), "i1", 240000)
    assert np.array_equal(sink.data(), stored[::2] + 1j * stored[1::2])
    assert np.array_equal(sink.data(), part.read())
    with pytest.raises(cdosqm.InputError, match="choose ci8 or cf32"):
        cdosqm.recording_source(part, "ri8")


def search_while_an_fft_block_plans():
    """In a process of its own, which has no FFT plan yet."""
    fft, libc = ctypes.CDLL(ctypes.util.find_library("gnuradio-fft")), ctypes.CDLL(None)
    planner_mutex = fft._ZN2gr3fft7planner5mutexEv  # gr::fft::planner::mutex()
    planner_mutex.restype = ctypes.c_void_p
    mutex = ctypes.c_void_p(planner_mutex())
    scenario = cdosqm.Scenario(satellites=sky(1), rate_hz=4e6, duration_s=0.05)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(cdosqm.simulator(scenario), cdosqm.tracker(4e6, prns=1), sink)
    libc.pthread_mutex_lock(mutex)
    top.start()
    time.sleep(1.5)
    before = len(sink.data())
    libc.pthread_mutex_unlock(mutex)
    top.wait()
    print(before < 1000 < len(sink.data()))


def test_fftw_is_planned_under_gnu_radios_own_mutex():
    code = "import test_ports; test_ports.search_while_an_fft_block_plans()"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=__file__.rpartition("/")[0],
        capture_output=True,
        text=True,
    )
    assert done.stdout.split()[-1:] == ["True"], done.stderr


def test_a_monitor_is_freed_with_its_flowgraph():
    monitor = cdosqm.monitor(4e6, prns=1)
    planner = weakref.ref(monitor._detector._planner)  # which the C++ block keeps alive
    collect(
        cdosqm.simulator(cdosqm.Scenario(satellites=sky(1), rate_hz=4e6, duration_s=0.05)), monitor
    )
    del monitor
    gc.collect()
    assert planner() is None
