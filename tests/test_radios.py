"""Radios: the real gr-soapy and gr-uhd, over mock devices that are opened by name."""

import ctypes
import ctypes.util
import json
import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import cdosqm
import mock_radios
from cdosqm import Scenario, Threat, _native
from cdosqm._base.times import parse_utc, utc_text
from cdosqm._cli import main, runner
from cdosqm._cli.terminal import Narrator
from cdosqm._jobs import keepers
from cdosqm._model.orbits import Sky
from cdosqm._monitor.network.network import Network
from cdosqm._outputs.broadcast import Broadcast
from cdosqm._outputs.subscription import Subscriptions
from cdosqm._sources import simulator
from cdosqm._sources.radios import process
from cdosqm._sources.radios.drivers import with_usrp_buffers
from harness import collect, select, sky
from orbit_files import overhead
from stand_in import StandIn, pairs

ROOT = Path(__file__).resolve().parents[1]
RATE_HZ = 4e6
L5_RATE_HZ = 20e6
STOPPED, RESUMED = ({"event": f"source_{word}"} for word in ("stopped", "resumed"))


@pytest.fixture(scope="module")
def samples():
    """A second that can be played again and again. PRN 4 is faulty.

    Noise that repeats does not average out, so in the end others would be in alert too.
    """
    dopplers = {
        f"prn{prn}": {"doppler_hz": prn - 3, "cn0_dbhz": 42 + 2 * prn} for prn in range(1, 6)
    }
    dopplers["prn4"]["threat"] = Threat(0.1)
    return simulator.generate(
        Scenario(satellites=sky(5, **dopplers), rate_hz=RATE_HZ, duration_s=1)
    )


@pytest.fixture(scope="module")
def two_bands():
    """A tenth of a second of L1 and of L5, which can be played again and again."""
    still = {"prn1": {"doppler_hz": 0}}
    return [
        simulator.generate(
            Scenario(satellites=sky(1, signal, 50, **still), rate_hz=L5_RATE_HZ, duration_s=0.1)
        )
        for signal in ("L1CA", "L5Q")
    ]


class Device:
    """A mock's folder. mock_soapy/player.h lists its cues."""

    def __init__(self, folder, prefix, channels):
        self.folder, self.source = folder, f"{prefix}folder={folder}"
        folder.mkdir()
        for index, samples in enumerate(channels):
            pairs(samples, np.int8 if "hackrf" in prefix else np.int16).tofile(folder / str(index))

    def cue(self, *cues):
        """In place of those before."""
        for name in ("busy", "hang", "throws", "overflow", "unplugged"):
            (self.folder / name).touch() if name in cues else (self.folder / name).unlink(True)

    def calls(self):
        return [line.strip() for line in (self.folder / "calls").read_text().splitlines()]


@pytest.fixture
def plug(monkeypatch, tmp_path, samples):
    """Makes a device. Until then only our Soapy module can be loaded, and no UHD driver runs."""
    for name, value in mock_radios.soapy_environment().items():
        monkeypatch.setenv(name, value)
    soapy, count = ctypes.CDLL(ctypes.util.find_library("SoapySDR")), ctypes.c_size_t()
    soapy.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    modules = soapy.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    assert modules == [os.environb[b"SOAPY_SDR_PLUGIN_PATH"]]
    command, devices = process._COMMAND, []
    monkeypatch.setattr(process, "_COMMAND", ["false"])
    monkeypatch.setattr(keepers, "_REOPEN_S", 0.5)

    def make(prefix, *channels):
        devices.append(Device(tmp_path / f"radio{len(devices)}", prefix, channels or [samples]))
        if has_usrp := any(one.source.startswith("uhd:") for one in devices):
            if not mock_radios.can_isolate():
                pytest.skip("UHD may run only in a network namespace, and none can be made")
            monkeypatch.setenv("UHD_MODULE_PATH", mock_radios.uhd_environment()["UHD_MODULE_PATH"])
        monkeypatch.setattr(process, "_COMMAND", mock_radios.ISOLATED * has_usrp + command)
        return devices[-1]

    return make


@pytest.fixture
def monitor(capfd, monkeypatch):
    """Runs `monitor` in this process, and gives its records and its messages.

    `story` yields each record to wait for, as its type and a test. The run ends with the story.
    """
    runs, execute, add = [], runner.execute, Narrator.add
    monkeypatch.setattr(runner, "execute", lambda *own: runs.append(own[0]) or execute(*own))

    def call(*words, story=None, status=0):
        awaited = [next(story)] if story else []

        def follow(narrator, record):
            add(narrator, record)
            if awaited and record["type"] == awaited[0][0] and awaited[0][1](record):
                awaited[:] = filter(None, [next(story, None)])
                if not awaited:
                    runs[-1].finish()

        monkeypatch.setattr(Narrator, "add", follow)
        usual = f"--signal L1CA --prn 1-5 --rate 4M --jsonl - --duration {60 if story else 0.01}"
        returned = main(["monitor", *usual.split(), *" ".join(words).split()])
        output = capfd.readouterr()
        assert (returned, awaited) == (status, []), output.err
        lines = [] if "--jsonl" in " ".join(words) else output.out.splitlines()
        records = [json.loads(line) for line in lines]
        assert all(one["t"] < 50 for one in records), "the story was held back until the end"
        return records, output.err

    return call


def a(kind, **fields):
    return kind, lambda record: fields.items() <= record.items()


def stop_for(cause):
    return "station", lambda record: STOPPED.items() <= record.items() and cause in record["detail"]


@pytest.mark.slow
def test_a_usrp_is_set_up_read_back_and_monitored_through_an_overflow(plug, monitor):
    def story():
        yield a("alert", prn=4)
        usrp.cue("overflow")
        yield a("gap", found_by="tag", missing_s=pytest.approx(2040 / RATE_HZ, abs=1e-6))
        yield "heartbeat", lambda record: record["tracked"] >= 3

    usrp = plug("uhd:type=mock,")
    flags = "--rate 4.05M --gain 90 --antenna RX2 --clock-source external --wire-format sc8"
    records, said = monitor(usrp.source, flags, story=story())
    assert {"antenna 0 RX2", "clock external", "wire sc8"} <= set(usrp.calls())
    assert usrp.calls()[-1] == "close"
    assert int(usrp.calls()[0].removeprefix("buffer ")) > 0.05 * 28e6
    assert all(note in said for note in ("runs at 4 MS/s", "gain of 76 dB", "decimation of 25"))
    assert select(records, "setup")[0]["rate_hz"] == RATE_HZ
    heartbeat = select(records, "heartbeat")[-1]
    assert heartbeat["load"] + heartbeat["headroom"] == pytest.approx(1)
    assert "utc" in heartbeat


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ("", "num_recv_frames=769"),
        ("type=b200", ",num_recv_frames=769"),
        ("serial=1, recv_frame_size=16360", ",num_recv_frames=384"),
        ("type=b200, num_recv_frames=32", ""),
        ("type=x300", ",recv_buff_size=50000000"),
        ("addr=192.0.2.1", ",recv_buff_size=50000000"),
        ("addr=192.0.2.1,recv_buff_size=1e6", ""),
        ("resource=RIO0", ""),
    ],
)
def test_a_usrps_buffer_suits_its_link_unless_it_is_given(given, added):
    assert with_usrp_buffers(given) == given + added


@pytest.mark.parametrize(
    ("prefix", "flags", "lna_db", "vga_db"),
    [
        ("hackrf:", "", 32, 30),
        ("hackrf:", "--gain 116 --bias-tee", 40, 62),
        ("soapy:driver=hackrf,", "--gain 20 --wire-format sc8", 8, 12),
    ],
)
def test_a_hackrf_has_its_amplifier_off_and_its_bias_tee_too_unless_asked(
    plug, monitor, prefix, flags, lna_db, vga_db
):
    hackrf = plug(prefix)
    monitor(hackrf.source, flags)
    gains = ["gain 0 AMP 0", f"gain 0 LNA {lna_db}", f"gain 0 VGA {vga_db}"]
    bias = ["bias_tx true"] * ("--bias-tee" in flags)
    assert hackrf.calls() == ["open", *bias, *gains, f"buffer {1 << 23}", "stop", "close"]


def test_a_bladerfs_filter_and_buffers_suit_the_rate(plug, monitor):
    bladerf = plug("soapy:driver=bladerf,")
    assert "filter 25 MHz" in monitor(bladerf.source, "--signal B2a --rate 25M")[1]
    assert {"agc 0 0", f"buffer {1 << 23}"} <= set(bladerf.calls())


def test_the_filter_that_the_radio_took_is_the_one_assessed(plug, monitor, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "cdosqm._monitor.detector.Planner", lambda *own: asked.append(own[1]) or Mock()
    )
    _, said = monitor(plug("uhd:type=mock,").source, "--rate 100M --bandwidth 80M")
    assert asked == [56e6]
    assert "56 MHz wide, not 80" in said


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("hackrf: --rate 24M", "up to 20M"),
        ("uhd: --bias-tee", "external"),
        ("uhd: --wire-format sc4", "sc16"),
        ("soapy:driver=bladerf --wire-format sc8", "choose from sc16, fc32"),
        ("file.bin --reopen", "not a radio"),
        ("uhd: --skip 1", "for recordings"),
        ("soapy:", "driver"),
        ("file.bin --gain 3", "not a radio"),
        ("hackrf: --gain high", "--gain"),
        ("hackrf: --signal L1CA,L5Q", "one channel"),
        ("hackrf: uhd:", "as many carriers"),
        ("hackrf: hackrf: --signal L1CA,L5Q", "serial="),
        ("file.bin hackrf:", "only radios"),
        ("uhd: --signal L1CA,L5Q --rate 20M,25M", "one for each radio"),
        ("uhd: --gain 1,2", "one for each band"),
    ],
)
def test_what_no_such_radio_can_do_is_refused_before_it_is_opened(plug, monitor, words, named):
    assert named in monitor(words, status=2)[1]


@pytest.mark.parametrize(
    ("prefix", "flags", "named"),
    [
        ("hackrf:", "--clock-source gpsdo", "clock source"),
        ("uhd:type=mock,", "--antenna J9", "TX/RX, RX2"),
        ("uhd:type=mock,product=X310,", "--wire-format sc8", "from sc16"),
        (
            "uhd:type=mock,",
            "--signal L1CA,L5Q --rate 25M",
            "is at 1176.45 MHz, so name a radio for each band",
        ),
        ("soapy:driver=bladerf,", "--signal L1CA,L5Q --rate 25M", "a radio for each band"),
    ],
)
def test_what_this_radio_lacks_is_refused(plug, monitor, prefix, flags, named):
    device = plug(prefix)
    assert named in monitor(device.source, flags, status=2)[1].splitlines()[-1]
    assert device.calls()[-1] == "close"


def test_a_start_that_throws_ends_the_run_and_does_not_block_the_next(plug, monitor, tmp_path):
    hackrf = plug("hackrf:")
    flags = f"--jsonl {tmp_path / 'log'} --state {tmp_path / 'state'}"
    hackrf.cue("busy")
    _, said = monitor(hackrf.source, flags, status=1)
    assert "no satellite" not in said
    assert "RX stream already opened" in said.splitlines()[-1]
    hackrf.cue()
    monitor(hackrf.source, flags)


@pytest.mark.parametrize(
    ("cues", "cause"), [([], "sent nothing"), (["throws"], "LIBUSB_TRANSFER_NO_DEVICE")]
)
def test_an_unplugged_b200_is_reported_and_ends_the_run(plug, monitor, monkeypatch, cues, cause):
    def story():
        yield a("heartbeat")
        monkeypatch.setattr(keepers, "QUIET_S", 10 if cues else 0.5)
        usrp.cue("unplugged", *cues)
        yield stop_for(cause)

    usrp = plug("uhd:type=mock,")
    _, said = monitor(usrp.source, "--prn 1", story=story(), status=1)
    assert cause in said.splitlines()[-1]
    assert cues or usrp.calls()[-1] == "destructor throws"


def test_a_radio_that_fails_before_the_search_shows_only_that(plug, monitor):
    usrp = plug("uhd:type=mock,")
    usrp.cue("throws")
    first = (fifo := usrp.folder / "0").read_bytes()[:200_000]
    fifo.unlink()
    os.mkfifo(fifo)
    threading.Thread(target=fifo.write_bytes, args=[first], daemon=True).start()
    records, said = monitor(usrp.source, "--duration 9", status=1)
    assert [one["event"] for one in select(records, "station")] == ["source_stopped"]
    assert "LIBUSB_TRANSFER_NO_DEVICE" in said.splitlines()[-1]


def test_a_driver_frees_its_device_when_the_monitor_is_killed(plug):
    hackrf = plug("hackrf:")
    command = [sys.executable, "-m", "cdosqm", "monitor", hackrf.source, "--rate", "4M"]
    command += ["--signal", "L1CA", "--prn", "1", "--jsonl", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline()
        child.kill()
        assert b"Traceback" not in child.stderr.read()  # which ends when the driver does
    assert hackrf.calls()[-2:] == ["stop", "close"]


@pytest.mark.slow
def test_utc_follows_the_host_through_a_stall_that_overflows_the_buffer(plug, monitor, two_bands):
    def story():
        yield a("heartbeat")
        hackrf.cue("hang")
        stalled_s.append(time.time())
        threading.Timer(1.5, hackrf.cue).start()
        yield a("gap", found_by="tag", missing_s=None)
        yield a("heartbeat")

    hackrf, stalled_s = plug("hackrf:", two_bands[0]), []
    records, _ = monitor(hackrf.source, "--rate 20M --prn 1", story=story())
    gap, last = select(records, "gap")[0], select(records, "heartbeat")[-1]
    # The buffer keeps the stall's last 0.42 s. No sample comes early, however slow the machine.
    resumed_s = stalled_s[0] + 1.5 - 0.45
    assert resumed_s + last["t"] - gap["t"] < parse_utc(last["utc"]).timestamp() < time.time()


@pytest.mark.slow
def test_a_b200_that_throws_from_its_destructor_is_opened_again(plug, monitor, monkeypatch):
    def story():
        yield a("alert", prn=4)
        monkeypatch.setattr(keepers, "QUIET_S", 1)
        usrp.cue("unplugged")
        yield stop_for("sent nothing")
        monkeypatch.setattr(keepers, "QUIET_S", 10)
        yield stop_for("No devices found")
        usrp.cue()
        plugged_s.append(time.time())
        yield "gap", lambda record: (record["missing_s"] or 0) > 1
        yield "heartbeat", lambda record: record["tracked"] >= 3

    usrp, plugged_s = plug("uhd:type=mock,"), []
    monkeypatch.setattr(keepers, "_REOPEN_S", 1.5)
    records, _ = monitor(usrp.source, "--reopen", story=story())
    assert "destructor throws" in usrp.calls()
    assert select(records, "station", **RESUMED)
    assert [one["seq"] for one in records] == list(range(len(records)))
    assert (len(select(records, "alert", prn=4)), select(records, "clear")) == (1, [])
    last = select(records, "heartbeat")[-1]
    assert "L1CA.4" in last["alerts"]
    assert plugged_s[0] < parse_utc(last["utc"]).timestamp() < time.time()


@pytest.mark.slow
def test_a_hackrf_outlasts_an_overflow_a_hang_and_a_start_that_throws(plug, monitor, monkeypatch):
    def story():
        yield a("epoch")
        hackrf.cue("overflow")
        yield a("gap", found_by="tag", missing_s=None)
        monkeypatch.setattr(keepers, "QUIET_S", 1)
        hackrf.cue("hang", "busy")
        yield stop_for("sent nothing")
        monkeypatch.setattr(keepers, "QUIET_S", 10)
        yield stop_for("already opened")
        hackrf.cue()
        yield a("station", **RESUMED)
        yield a("gap")
        yield a("epoch", prn=4, state="alert")

    hackrf = plug("hackrf:")
    records, _ = monitor(hackrf.source, "--reopen", story=story())
    assert not select(records, "clear")
    assert not any(name.startswith("_") for one in records for name in one)


@pytest.mark.slow
@pytest.mark.parametrize("prefix", ["soapy:driver=twin,", "uhd:type=mock,product=X310,"])
def test_two_channels_take_a_band_each(plug, monitor, two_bands, prefix):
    def story():
        yield a("epoch", signal="L1CA")
        yield a("epoch", signal="L5Q")

    radio = plug(prefix, *two_bands)
    antennas = "A,B" if "twin" in prefix else "TX/RX,RX2"
    flags = f"--signal L1CA,L5Q --prn 1 --rate 20M --gain 30,40 --antenna {antennas}"
    records, said = monitor(radio.source, flags, story=story())
    assert all(band in said for band in ("1575.42 MHz, gain 30", "1176.45 MHz, gain 40"))
    assert {f"antenna {k} {name}" for k, name in enumerate(antennas.split(","))} <= set(
        radio.calls()
    )
    assert [one["seq"] for one in records] == list(range(len(records)))


@pytest.mark.slow
def test_one_of_two_radios_stops_and_the_other_goes_on(plug, monitor, two_bands, tmp_path):
    def story():
        yield a("epoch", signal="L5Q")
        usrp.cue("unplugged", "throws")
        yield stop_for(f"the radio {usrp.source} failed")
        for _ in range(3):
            yield a("epoch", signal="L1CA")

    hackrf, usrp = plug("hackrf:"), plug("uhd:type=mock,", two_bands[1])
    (tmp_path / "toml").write_text(
        f"version = 1\nsource = {[hackrf.source, usrp.source]}\ngain = [40, 50]\nbias-tee = true"
    )
    flags = f"--config {tmp_path / 'toml'} --signal L1CA,L5Q --prn 1 --rate 4M,20M"
    records, said = monitor(flags, story=story(), status=1)
    assert all(own in said for own in ("gain 40 dB, bias tee on", "gain 50 dB"))
    (stop,) = select(records, "station", **STOPPED)
    assert "Nothing is monitored on L5Q" in stop["detail"]
    assert stop["signals"] == ["L5Q"]
    assert usrp.source in said.splitlines()[-1]


def test_the_duration_is_that_of_each_band(plug, monitor, two_bands):
    flags = "--signal L1CA,L5Q --prn 1 --rate 20M --duration 1.1"
    radio = plug("soapy:driver=twin,", *two_bands)
    (radio.folder / "unpaced").touch()
    records, _ = monitor(radio.source, flags)
    assert select(records, "heartbeat")[-1]["t"] >= 1


def test_samples_and_tags_come_through_the_pipe_unchanged():
    """The pipe is smaller than a frame, so samples are split between reads."""
    sent, (reader, writer) = np.arange(600_000, dtype=np.float32).view(np.complex64), os.pipe()
    tags = [
        gr.python_to_tag((offset, pmt.intern(key), pmt.from_long(offset), pmt.PMT_F))
        for offset, key in ((0, "a"), (7, "ab"), (7, "c"), (123_457, "abcd"))
    ]
    radio, sink, flowgraph = _native.RadioBlock(8), blocks.vector_sink_c(), gr.top_block()
    radio.attach(reader)
    flowgraph.connect(blocks.vector_source_c(sent, tags=tags), _native.RadioSink(8, writer))
    flowgraph.connect(radio, blocks.head(8, len(sent)), sink)
    flowgraph.start()
    while sink.nitems_read(0) < len(sent):
        time.sleep(0.01)
    flowgraph.stop()
    flowgraph.wait()
    os.close(writer)
    assert np.array_equal(sink.data(), sent)
    told = [[(t.offset, str(t.key), str(t.value)) for t in own] for own in (sink.tags(), tags)]
    assert sorted(told[0]) == told[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "prefix"), [("monitor_hackrf", "hackrf:"), ("monitor_usrp", "uhd:type=mock,")]
)
def test_an_example_flowgraph_writes_only_records(plug, tmp_path, name, prefix):
    if not mock_radios.can_isolate():
        pytest.skip("its fixed port needs a network namespace, and none can be made")
    device = plug(prefix)
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    compiler = ["grcc", "-o", tmp_path, ROOT / "examples" / f"{name}.grc"]
    subprocess.run([*mock_radios.ISOLATED, "/usr/bin/env", *compiler], env=environment, check=True)
    flags = ["--device", device.source.partition(":")[2], "--samp-rate", "4M"]
    command = [*mock_radios.ISOLATED, sys.executable, tmp_path / f"{name}.py", *flags]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as child:
        try:
            records = map(json.loads, child.stdout)
            assert any((one["type"], one.get("prn")) == ("alert", 4) for one in records)
            device.cue("overflow")  # which gr-uhd logs
            assert any(one["type"] == "gap" for one in records)
        finally:
            child.kill()
    (buffer,) = (call for call in device.calls() if call.startswith("buffer"))
    assert int(buffer.split()[1]) > 0.05 * 28e6


@pytest.mark.slow
def test_a_drifting_radio_keeps_the_hosts_time_and_its_place_in_a_network(samples):
    """The host's clock is simulated. The radio loses 3 s, as one 30 ppm slow does in 28 hours."""
    slowness, gap_at_s, gap_s, end_s, start_s = 1.1, 5, 10, 32, time.time()
    records, tested_s = [], [0.0]

    def host_s(radios_s):
        return start_s + slowness * radios_s

    class Radio(StandIn):
        def process(self, inputs, outputs):
            ahead_s = self.nitems_written(0) / RATE_HZ - tested_s[-1]
            if ahead_s > 2:  # a live search waits for no samples, so they must wait for it
                time.sleep(0.02)
            return super().process(inputs, [outputs[0][: round(0.04 * RATE_HZ)]])

    def take(record):
        records.append(record)
        if "residual" in record:
            tested_s.append(record["t"])
        if record["t"] >= end_s:
            block.finish()

    drops = {round(gap_at_s * RATE_HZ): round(gap_s * RATE_HZ)}
    radio = Radio(pairs(samples), RATE_HZ, tags="soapy", drops=drops, loops=1e4)
    block = cdosqm.monitor(RATE_HZ, item_type="ci8", prns="1-3", live=True, start_utc="now")
    block._tracker._set_host_clock(lambda: host_s(radio.position / RATE_HZ))
    flowgraph = gr.top_block()
    flowgraph.connect(radio, block, cdosqm.publisher(on_record=take))
    flowgraph.run()
    block.raise_if_failed()
    assert [one["missing_s"] for one in select(records, "gap", found_by="tag")] == [None]

    # Two more stations send the same records at the same moments, but with the true time.
    network, fused = Network(["drifting", "b", "c"], "net", 1.0, start_s), []
    for record in records:
        true_s = host_s(record["t"] + gap_s * (record["t"] > gap_at_s))
        if record["type"] in ("epoch", "heartbeat"):
            # The promptest samples of the last 5 s set it, and this radio loses 0.5 s in those.
            assert parse_utc(record["utc"]).timestamp() == pytest.approx(true_s, abs=0.9)
        fused += network.advance(true_s)
        network.add("drifting", record, true_s)
        for name in "bc":
            network.add(name, record | {"utc": utc_text(true_s)}, true_s)
    assert {"drifting" in one["stations"] for one in select(fused, "epoch")[-30:]} == {True}
    assert select(fused, "heartbeat")[-1]["stations"]["drifting"] == "live"


def test_elevations_go_by_the_hosts_clock_and_not_by_the_first_guess(
    samples, tmp_path, monkeypatch
):
    """The host's clock is set after the start, as on a computer with no battery."""
    asked_s, guess = [], datetime.now(UTC) - timedelta(hours=3)
    monkeypatch.setattr("cdosqm._monitor.detector.parse_start", lambda _: guess)
    monkeypatch.setattr(Sky, "look", lambda _sky, _signal, _prn, time_s: asked_s.append(time_s))
    site = overhead(tmp_path / "orbits", ["G01"]) | {"start_utc": "now"}
    block, began_s = (
        cdosqm.monitor(RATE_HZ, item_type="ci8", prns=[1], live=True, **site),
        time.time(),
    )
    collect(StandIn(pairs(samples), RATE_HZ, paced=True, buffer_s=60, loops=1.2), block)
    assert min(asked_s) > began_s - 1


def test_a_late_subscriber_is_sent_the_alerts_that_stand(port):
    def message(kind, prn):
        return f"{kind}.L1CA.{prn}".encode(), json.dumps(
            {"v": 1, "type": kind, "t": 1, "signal": "L1CA", "prn": prn}
        ).encode()

    with closing(Broadcast(port)) as broadcast:
        broadcast.send([message("alert", 1), message("alert", 2), message("clear", 1)])
        with closing(Subscriptions([str(port)])) as late:
            received = []
            while not received:
                broadcast.send([message("epoch", 3)])
                received = [record for _, record in late.receive(0.1)]
    assert (received[0]["type"], received[0]["prn"]) == ("alert", 2)
    assert len(select(received, "alert")) == 1


@pytest.mark.slow
def test_a_radios_alert_is_captured_and_replayed(plug, monitor, tmp_path):
    def story():
        yield a("alert", prn=4)

    flags = f"--signal L1CA --prn 1-5 --rate 4M --capture {tmp_path / 'box'}"
    records, _ = monitor(plug("hackrf:").source, flags, story=story())
    (meta,) = tmp_path.glob("box/*/*.sigmf-meta")
    assert str(meta) in select(records, "station", event="capture")[0]["detail"]
    replay = cdosqm.monitor_recording(meta, signals="L1CA", prns="1-5")
    assert select(replay, "alert")[0]["prn"] == 4
