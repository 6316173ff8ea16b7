"""Radios, with the drivers' source blocks replaced by a stand-in. No device is opened."""

import json
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from gnuradio import blocks, gr, soapy, uhd

import cdosqm
from cdosqm import Scenario, Threat, _native
from cdosqm._base.python_block import WORK_DONE
from cdosqm._base.times import parse_utc, utc_text
from cdosqm._cli import main
from cdosqm._jobs import keepers
from cdosqm._model.orbits import Sky
from cdosqm._monitor.network.network import Network
from cdosqm._outputs.broadcast import Broadcast
from cdosqm._outputs.subscription import Subscriptions
from cdosqm._sources import simulator
from harness import collect, select, sky
from orbit_files import overhead
from stand_in import StandIn, pairs

RATE_HZ = 4e6


@pytest.fixture(scope="module")
def samples():
    """A second that can be played again and again. PRN 4 is faulty."""
    dopplers = {
        f"prn{prn}": {"doppler_hz": prn - 3, "cn0_dbhz": 42 + 2 * prn} for prn in range(1, 6)
    }
    dopplers["prn4"]["threat"] = Threat(0.1)
    return simulator.generate(
        Scenario(satellites=sky(5, **dopplers), rate_hz=RATE_HZ, duration_s=1)
    )


class Calls(list):
    """With the `answers` that the drivers give."""


@pytest.fixture
def plug(monkeypatch, samples):
    """Replaces both drivers, and gives the calls made on them. Only real methods exist."""
    calls = Calls()
    answers = calls.answers = {
        "get_samp_rate": RATE_HZ,
        "get_sample_rate": RATE_HZ,
        "get_center_freq": 1575.42e6,
        "get_frequency": 1575.42e6,
        "get_gain": 40.0,
        "get_bandwidth": 3.5e6,
        "has_gain_mode": True,
        "get_usrp_info": {"mboard_id": "B200"},
        "get_clock_rate": 5 * RATE_HZ,
        "get_antennas": ["RX2"],
        "get_clock_sources": ["internal", "external"],
        "get_mboard_sensor_names": [],
        "list_clock_sources": [],
        "get_gain_range": SimpleNamespace(minimum=lambda: 0, maximum=lambda: 116),
    }

    def replace(module, name, dtype, tags):
        real = getattr(module, name)

        class Driver(StandIn):
            def __init__(self, *arguments):
                super().__init__(
                    pairs(samples, dtype), RATE_HZ, tags=tags, paced=True, buffer_s=60, loops=1e4
                )
                calls.append(("open", *arguments))

            def __getattr__(self, method):
                if (
                    not method.startswith(("get_", "has_", "list_", "set_"))
                    or method == "set_min_output_buffer"
                ):
                    return super().__getattr__(method)
                assert hasattr(real, method)
                return lambda *arguments: calls.append((method, *arguments)) or answers.get(method)

        monkeypatch.setattr(module, name, Driver)

    replace(uhd, "usrp_source", np.int16, "uhd")
    replace(soapy, "source", np.int8, "soapy")
    return calls


def monitor(capfd, *words, status=0):
    assert main(["monitor", *words, "--signal", "L1CA", "--prn", "1-5", "--jsonl", "-"]) == status
    output = capfd.readouterr()
    return [json.loads(line) for line in output.out.splitlines()], output.err


@pytest.mark.slow
def test_a_usrp_is_set_up_read_back_and_monitored(plug, capfd):
    flags = "--rate 4.1M --gain 50 --antenna RX2 --clock-source external --wire-format sc8"
    records, said = monitor(capfd, "uhd:type=b200", *flags.split(), "--duration", "5")
    assert plug[0][1] == "type=b200"
    assert (plug[0][2].cpu_format, plug[0][2].otw_format) == ("sc16", "sc8")
    assert {
        ("set_gain", 50, 0),
        ("set_antenna", "RX2", 0),
        ("set_clock_source", "external", 0),
    } <= set(plug[1:])
    assert all(note in said for note in ("runs at 4 MS/s", "gain of 40 dB", "decimation of 5"))
    assert select(records, "setup")[0]["rate_hz"] == RATE_HZ
    heartbeat = select(records, "heartbeat")[-1]
    assert heartbeat["load"] + heartbeat["headroom"] == pytest.approx(1)
    assert heartbeat["tracked"] >= 3
    assert "utc" in heartbeat


@pytest.mark.parametrize(
    ("flags", "arguments"), [([], "serial=1"), (["--bias-tee"], "serial=1,bias_tx=true")]
)
def test_a_hackrfs_bias_tee_is_off_unless_asked_for(plug, capfd, flags, arguments):
    monitor(capfd, "hackrf:serial=1", "--rate", "4M", "--duration", "0.1", *flags)
    assert plug[0][1:5] == ("driver=hackrf", "sc8", 1, arguments)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("hackrf: --rate 24M", "up to 20M"),
        ("hackrf: --clock-source gpsdo", "clock source"),
        ("uhd: --bias-tee", "external"),
        ("uhd: --antenna J9", "RX2"),
        ("uhd: --wire-format sc4", "sc16"),
        ("soapy:driver=bladerf --wire-format sc8", "choose from sc16, fc32"),
        ("file.bin --reopen", "not a radio"),
        ("uhd: --skip 1", "for recordings"),
        ("soapy:", "driver"),
        ("file.bin --gain 3", "not a radio"),
    ],
)
def test_a_setting_that_the_radio_lacks_is_refused(plug, capfd, words, named):
    _, said = monitor(capfd, *words.split(), status=2)
    assert named in said


def test_a_radio_that_falls_silent_ends_the_run(plug, capfd, monkeypatch):
    monkeypatch.setattr(keepers, "QUIET_S", 0.5)
    monkeypatch.setattr(StandIn, "process", lambda *_: time.sleep(0.02) or 0)
    assert "sent nothing" in monitor(capfd, "uhd:", "--rate", "4M", status=1)[1]


def test_an_x310_is_offered_only_its_own_wire_format(plug, capfd):
    plug.answers["get_usrp_info"] = {"mboard_id": "X310"}
    assert monitor(capfd, "uhd:", "--wire-format", "sc8", status=2)[1].endswith("from sc16\n")


@pytest.mark.parametrize(
    ("words", "lna_db", "vga_db"),
    [
        ("hackrf:", 32, 30),
        ("hackrf: --gain 116", 40, 62),
        ("soapy:driver=hackrf --gain 20 --wire-format sc8", 8, 12),
    ],
)
def test_a_hackrfs_gain_is_set_by_stage_with_the_amplifier_off(plug, capfd, words, lna_db, vga_db):
    monitor(capfd, *words.split(), "--rate", "4M", "--duration", "0.01")
    assert [call for call in plug if call[0].startswith("set_gain")] == [
        ("set_gain_mode", 0, False),
        ("set_gain", 0, "AMP", 0),
        ("set_gain", 0, "LNA", lna_db),
        ("set_gain", 0, "VGA", vga_db),
    ]


def test_the_filter_that_the_radio_took_is_the_one_assessed(plug, capfd, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "cdosqm._monitor.detector.Planner", lambda *own: asked.append(own[1]) or Mock()
    )
    _, said = monitor(capfd, "hackrf:", "--rate", "4M", "--bandwidth", "4M", "--duration", "0.01")
    assert asked == [3.5e6]
    assert "3.5 MHz wide, not 4" in said


def test_a_start_that_throws_ends_the_run_and_does_not_block_the_next(
    plug, capfd, monkeypatch, tmp_path
):
    def start(_):
        gr.logger("driver").error("a line of the driver's own")
        raise RuntimeError("setupStream invalid format CS8")

    words = ["monitor", "uhd:", "--rate", "4M", "--signal", "L1CA", "--duration", "0.01"]
    words += ["--jsonl", str(tmp_path / "log"), "--state", str(tmp_path / "state")]
    with monkeypatch.context() as broken:
        broken.setattr(StandIn, "start", start, raising=False)
        assert main(words) == 1
    shown, said = capfd.readouterr()
    assert "no satellite" not in shown + said
    assert "a line of the driver's own" in said
    assert "invalid format CS8" in said.splitlines()[-1]
    assert main(words) == 0


def test_a_radio_that_fails_before_the_search_shows_only_that(plug, capfd, monkeypatch):
    def process(driver, _inputs, _outputs):
        driver.position += 1000
        return 1000 if driver.position == 1000 else WORK_DONE

    monkeypatch.setattr(StandIn, "process", process)
    records, said = monitor(capfd, "uhd:", "--rate", "4M", status=1)
    assert [one["event"] for one in select(records, "station")] == ["source_stopped"]
    assert "the driver ended its stream" in said.splitlines()[-1]


@pytest.mark.slow
def test_a_radio_that_stops_is_opened_again_and_its_alert_stands(plug, capfd, monkeypatch):
    """It falls silent, is then not found, then throws at its start, and then works."""
    play, make, opened_s = StandIn.process, StandIn.__init__, []

    def open_driver(driver, *arguments, **options):
        opened_s.append(time.time())
        driver.number = len(opened_s)
        if driver.number == 2:
            raise RuntimeError("no devices found")
        make(driver, *arguments, **options)

    def start(driver):
        if driver.number == 3:
            raise RuntimeError("device busy")
        return True

    def process(driver, *buffers):
        if driver.number == 1 and driver.position >= 4 * RATE_HZ:
            return time.sleep(0.02) or 0
        return play(driver, *buffers)

    for name, method in (("__init__", open_driver), ("start", start), ("process", process)):
        monkeypatch.setattr(StandIn, name, method, raising=False)
    monkeypatch.setattr(keepers, "QUIET_S", 2)
    monkeypatch.setattr(keepers, "_REOPEN_S", 0.1)
    records, _ = monitor(capfd, "uhd:", "--rate", "4M", "--reopen", "--duration", "9")
    told = " ".join(one["detail"] for one in select(records, "station", event="source_stopped"))
    assert all(cause in told for cause in ("sent nothing", "no devices found", "device busy"))
    assert select(records, "station", event="source_resumed")
    assert [one["seq"] for one in records] == list(range(len(records)))
    assert select(records, "gap", found_by="tag")[0]["missing_s"] > 2
    assert (len(select(records, "alert", prn=4)), select(records, "clear", prn=4)) == (1, [])
    last = select(records, "heartbeat")[-1]
    assert all(("L1CA.4" in last["alerts"], last["t"] > 10, last["tracked"] >= 3))
    assert opened_s[3] < parse_utc(last["utc"]).timestamp() < time.time()


def test_utc_follows_the_host_through_a_gap_of_unknown_length(plug, capfd, monkeypatch):
    play, resumed_s = StandIn.process, []

    def process(driver, *buffers):
        if driver.position >= 0.2 * RATE_HZ and not resumed_s:
            time.sleep(1.5)
            driver._lose(round(1.5 * RATE_HZ))
            resumed_s.append(driver._began_s - time.monotonic() + time.time() + 1.5)
        return play(driver, *buffers)

    monkeypatch.setattr(StandIn, "process", process)
    records, _ = monitor(capfd, "hackrf:", "--rate", "4M", "--duration", "1.2")
    assert select(records, "gap", missing_s=None)
    last = select(records, "heartbeat")[-1]
    # No sample comes early, so this holds however slow the machine is.
    assert resumed_s[0] + last["t"] - 0.01 < parse_utc(last["utc"]).timestamp() < time.time()
    assert not any(name.startswith("_") for one in records for name in one)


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


def test_a_driver_that_is_let_go_frees_its_device(tmp_path):
    def is_open():
        return any(link.resolve() == device for link in Path("/proc/self/fd").iterdir())

    device = tmp_path.resolve() / "device"
    device.write_bytes(bytes(4096))
    radio, flowgraph = _native.RadioBlock(2), gr.top_block()
    radio.attach(blocks.file_source(2, str(device), repeat=True).to_basic_block())
    flowgraph.connect(radio, blocks.null_sink(2))
    flowgraph.start()
    assert is_open()
    radio.detach()
    while radio.has_driver():
        time.sleep(0.01)
    assert not is_open()
    flowgraph.stop()
    flowgraph.wait()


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
