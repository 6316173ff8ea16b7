"""What an operator changes while the monitor runs."""

import json
import time

import numpy as np
import pytest
from gnuradio import blocks, gr

import cdosqm
import orbit_files
from cdosqm._base.python_block import WORK_DONE, PythonBlock
from cdosqm._sources.simulator import generate
from harness import collect, select, sky, watch

RATE_HZ = 12e6
FAULT = cdosqm.Threat(delta_chips=0.12)


class Pausing(PythonBlock):
    """Gives samples, and at each stated time waits for the records to catch up, and acts."""

    def __init__(self, samples, monitor, sink, actions):
        super().__init__("pausing", [], [np.complex64])
        self.set_min_output_buffer(0, 1 << 20)
        self.samples, self.monitor, self.sink = samples, monitor, sink
        self.actions, self.sent = sorted(actions.items()), 0

    def process(self, inputs, outputs):
        until = round(self.actions[0][0] * RATE_HZ) if self.actions else len(self.samples)
        if self.sent == len(self.samples):
            return WORK_DONE
        if self.sent == until:
            heard = bytes(self.sink.data()).split(b"\n")[:-1]
            if heard and json.loads(heard[-1])["t"] >= self.actions[0][0] - 0.5:
                self.actions.pop(0)[1](self.monitor)
            time.sleep(0.02)
        count = min(len(outputs[0]), until - self.sent)
        outputs[0][:count] = self.samples[self.sent : self.sent + count]
        self.sent += count
        return count


def operate(satellites, duration_s, actions, **settings):
    scenario = cdosqm.Scenario(satellites=satellites, rate_hz=RATE_HZ, duration_s=duration_s)
    monitor = cdosqm.monitor(RATE_HZ, **{"prns": "1-5", "integration_s": 0.25} | settings)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    source = Pausing(generate(scenario), monitor, sink, actions)
    top.connect(source, monitor, sink)
    top.run()
    source.samples = source.monitor = None
    source.raise_if_failed()
    monitor.raise_if_failed()
    return [json.loads(line) for line in bytes(sink.data()).splitlines()]


def last_epochs(records):
    end_s = select(records, "epoch")[-1]["t"]
    return {epoch["prn"]: epoch for epoch in select(records, "epoch", t=end_s)}


def changes(records):
    return [event["detail"] for event in select(records, "station", event="settings")]


@pytest.mark.parametrize("front_end", [None, "butterworth:10.8M"])
@pytest.mark.slow
def test_new_prns_are_tested_and_a_dropped_ones_alert_stands(front_end):
    satellites = sky(6, cn0_dbhz=50, prn1={"threat": FAULT}, prn6={"threat": FAULT})
    records = operate(satellites, 3, {1.4: lambda m: m.set_prns("2-6")}, front_end=front_end)
    assert [(r["prn"], r["reason_code"]) for r in select(records, "lost")] == [(1, "deselected")]
    assert [r["prn"] for r in select(records, "acquired") if r["t"] > 0] == [6]
    states = {prn: epoch["state"] for prn, epoch in last_epochs(records).items()}
    assert states == {2: "nominal", 3: "nominal", 4: "nominal", 5: "nominal", 6: "alert"}
    assert select(records, "heartbeat")[-1]["alerts"] == ["L1CA.1", "L1CA.6"]
    assert changes(records) == ["the PRNs were changed"]


def test_a_signal_that_had_none_of_the_first_prns_is_searched_later():
    satellites = [*sky(1, first_prn=120), *sky(1, "E1C", first_prn=4)]
    records = operate(
        satellites, 2, {1.4: lambda m: m.set_prns([4, 120])}, signals="L1CA,E1C", prns=[120]
    )
    assert [beat["signals"] for beat in select(records, "heartbeat")] == [["L1CA"], ["L1CA", "E1C"]]
    assert select(records, "heartbeat")[-1]["satellites"] == ["L1CA.120", "E1C.4"]


def test_orbits_and_the_mask_take_effect(tmp_path):
    site = orbit_files.overhead(tmp_path / "orbits.rnx", [f"G0{k}" for k in range(1, 6)])
    actions = {
        1.4: lambda m: m.set_orbits(site["orbits"], site["position"]),
        2.4: lambda m: m.set_mask_deg(76),
    }
    records = operate(
        orbit_files.moving(sky(5, cn0_dbhz=50), site), 3, actions, start_utc=site["start_utc"]
    )
    assert not any("elevation_deg" in epoch for epoch in select(records, "epoch", t=0.75))
    assert {epoch["state"] for epoch in select(records, "epoch", t=1.75)} == {"nominal"}
    last = last_epochs(records).values()
    assert {(e["elevation_deg"] < 76, e.get("reason_code")) for e in last} == {
        (False, None),
        (True, "below_mask"),
    }
    assert changes(records) == ["the orbits were changed", "the elevation mask was changed"]


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    scenario = cdosqm.Scenario(
        satellites=sky(5, cn0_dbhz=50), rate_hz=RATE_HZ, duration_s=4, seed=5
    )
    path = tmp_path_factory.mktemp("setters") / "calibration.json"
    cdosqm.calibrate(
        cdosqm.Log(watch(scenario, integration_s=0.1, front_end="butterworth:10.8M")), path
    )
    return path


@pytest.mark.slow
def test_a_calibration_comes_and_goes_without_an_event_or_an_alert(calibration):
    actions = {
        1.4: lambda m: m.set_calibration(calibration),
        2.4: lambda m: m.set_calibration(None),
    }
    records = operate(sky(5, cn0_dbhz=50), 3.25, actions)
    assert [one["reference"] for one in select(records, "setup")] == [
        "peers",
        "calibration",
        "peers",
    ]
    assert {event["event"] for event in select(records, "station")} == {"settings"}
    assert {epoch["state"] for epoch in select(records, "epoch")} == {"nominal"}


@pytest.mark.slow
def test_a_change_of_all_satellites_is_not_forgotten_with_the_calibration(calibration):
    faults = {
        f"prn{k}": {"threat": cdosqm.Threat(fd_hz=4e6, sigma_np_s=1e6), "onset_s": 1}
        for k in range(1, 6)
    }
    records = operate(
        sky(5, cn0_dbhz=50, **faults),
        3.25,
        {2.4: lambda m: m.set_calibration("")},
        calibration=calibration,
    )
    assert select(records, "setup")[-1]["reference"] == "peers"
    assert [epoch["state"] for epoch in last_epochs(records).values()] == ["alert"] * 5


@pytest.mark.slow
def test_an_unlike_payloads_alert_outlives_its_calibration(tmp_path):
    def satellites(**fault):
        return [*sky(4, cn0_dbhz=50), *sky(1, cn0_dbhz=50, first_prn=120, prn120=fault)]

    scenario = cdosqm.Scenario(satellites=satellites(), rate_hz=RATE_HZ, duration_s=4, seed=5)
    cdosqm.calibrate(cdosqm.Log(watch(scenario, integration_s=0.1)), tmp_path / "own.json")
    actions = {1.4: lambda m: m.set_calibration(None)}
    records = operate(
        satellites(threat=FAULT), 2.5, actions, prns="1-4,120", calibration=tmp_path / "own.json"
    )
    assert min(epoch["fot"] for epoch in select(records, "epoch", prn=120)[2:]) > 1


def test_a_calibration_that_does_not_fit_stops_nothing_before_the_first_epoch(calibration):
    monitor = cdosqm.monitor(4e6, prns="1-3")
    monitor.set_calibration(calibration)
    scenario = cdosqm.Scenario(satellites=sky(3), rate_hz=4e6, duration_s=0.2)
    records = collect(cdosqm.simulator(scenario), monitor)
    monitor.raise_if_failed()
    assert [one["reference"] for one in select(records, "setup")] == ["peers"]


def test_a_bad_value_changes_nothing_and_stops_nothing(calibration, tmp_path):
    content = json.loads(calibration.read_text())
    content["signals"]["L1CA"]["rate_hz"] = 25e6
    (tmp_path / "other.json").write_text(json.dumps(content))
    attempts = [
        ("set_prns", "1-999", "PRN"),
        ("set_prns", -5, "quotes"),
        ("set_mask_deg", 91, "-90 to 90"),
        ("set_calibration", tmp_path / "other.json", "25 MS/s"),
        ("set_calibration", tmp_path / "none", "cannot read"),
        ("set_orbits", tmp_path / "none", "No such file"),
        ("set_calibration", 5, "give a file's path"),
        ("set_orbits", 5, "give a file's path"),
    ]

    def fumble(monitor):
        for name, value, words in attempts:
            with pytest.raises(cdosqm.InputError, match=words):
                getattr(monitor, name)(value)
            getattr(monitor, name)(value, log_errors=True)

    satellites = sky(5, cn0_dbhz=50)
    assert operate(satellites, 2, {1.4: fumble}) == operate(satellites, 2, {})


@pytest.mark.parametrize("block", [cdosqm.sqm_detector, lambda **kw: cdosqm.monitor(4e6, **kw)])
@pytest.mark.parametrize("name", ["calibration", "orbits", "requirement"])
def test_a_number_in_place_of_a_file_is_refused_by_name(block, name):
    with pytest.raises(cdosqm.InputError, match=f"5 as the {name}.*give a file's path"):
        block(**{name: 5})
