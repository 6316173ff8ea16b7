"""Radios, with the drivers' source blocks replaced by a stand-in. No device is opened."""

import json
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import soapy, uhd

from cdosqm import Scenario
from cdosqm._cli import main
from cdosqm._jobs import run as runner
from cdosqm._outputs.broadcast import Broadcast
from cdosqm._outputs.subscription import Subscriptions
from cdosqm._sources import simulator
from harness import select, sky
from stand_in import StandIn, pairs

RATE_HZ = 4e6


@pytest.fixture(scope="module")
def samples():
    """A second that can be played again and again."""
    dopplers = {
        f"prn{prn}": {"doppler_hz": prn - 3, "cn0_dbhz": 42 + 2 * prn} for prn in range(1, 6)
    }
    return simulator.generate(
        Scenario(satellites=sky(5, **dopplers), rate_hz=RATE_HZ, duration_s=1)
    )


@pytest.fixture
def plug(monkeypatch, samples):
    """Replaces both drivers, and gives the calls made on them. Only real methods exist."""
    calls = []
    answers = {
        "get_samp_rate": RATE_HZ,
        "get_sample_rate": RATE_HZ,
        "get_center_freq": 1575.42e6,
        "get_frequency": 1575.42e6,
        "get_gain": 40.0,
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
                    not method.startswith(("get_", "list_", "set_"))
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
        ("uhd: --skip 1", "for recordings"),
        ("soapy:", "driver"),
        ("file.bin --gain 3", "not a radio"),
    ],
)
def test_a_setting_that_the_radio_lacks_is_refused(plug, capfd, words, named):
    _, said = monitor(capfd, *words.split(), status=2)
    assert named in said


def test_a_radio_that_falls_silent_ends_the_run(plug, capfd, monkeypatch):
    monkeypatch.setattr(runner, "_LONGEST_STALL_S", 0.5)
    monkeypatch.setattr(StandIn, "process", lambda *_: time.sleep(0.02) or 0)
    assert "sent nothing" in monitor(capfd, "uhd:", "--rate", "4M", status=1)[1]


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
