"""Echoes are measured, raise no alert, and hide no threat."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cdosqm
import echo_skies
import stations
from cdosqm import Butterworth, Echo, Scenario, Threat
from cdosqm._cli import main
from cdosqm._model import analytic
from cdosqm._model.signals import SIGNALS
from cdosqm._outputs.pictures.report import report_html
from cdosqm._outputs.pictures.run_history import RunHistory
from cdosqm._sources.simulator.scenario_file import read_scenario
from harness import column, select, sky, watch, watch_epochs

HERE = Path(__file__).parent
MODEL = "butterworth:24M"


def alerted(records):
    return sorted(record["prn"] for record in select(records, "alert"))


def last(records, prn):
    return select(records, "epoch", prn=prn)[-1]


def assert_is(found, echo):
    assert found["delay_s"] == pytest.approx(echo.delay_s, abs=15e-9)
    assert found["amplitude"] == pytest.approx(echo.amplitude, abs=0.05)
    assert abs(np.exp(1j * found["phase_rad"]) - np.exp(1j * echo.phase_rad)) < 0.3


def fused(folder, *logs):
    paths = [
        log if isinstance(log, str) else stations.write(folder / f"{k}.jsonl", log)
        for k, log in enumerate(logs)
    ]
    assert main(["fuse", *paths, "--jsonl", str(folder / "fused"), "--force"]) == 0
    return stations.read(folder / "fused")


@pytest.fixture(scope="module")
def ground_echo():
    scenario = read_scenario(HERE / "scenarios" / "ground_echo.toml", {}, {})
    return scenario, watch(scenario)


@pytest.mark.slow
def test_an_echo_in_phase_is_reported_and_raises_no_alert(ground_echo):
    scenario, records = ground_echo
    assert alerted(records) == []
    assert_is(*last(records, 1)["echoes"], *scenario.satellites[0].echoes)
    assert [last(records, prn)["echoes"] for prn in range(2, 6)] == [[]] * 4
    assert all(last(records, prn)["protected"] for prn in range(2, 6))
    assert len(last(records, 1)["cdo"]) == 8


def test_the_profile_is_the_models_and_has_the_noise_that_it_predicts(ground_echo):
    signal = SIGNALS["L1CA"]
    epochs = [e for e in select(ground_echo[1], "epoch") if e["prn"] > 1]
    edges_chips = np.array(select(ground_echo[1], "setup")[0]["profile_edges_chips"])
    curve = analytic.Profiles(signal, np.zeros((1, 3)), Butterworth()).at(
        (edges_chips[1:] + edges_chips[:-1]) / 2
    )[0, 0, :32]
    # The cross-check table's nominal row, which another model gave.
    assert curve[:8].real == pytest.approx(
        [-1.009, -1.009, -0.998, -0.659, 0.434, 1.224, 1.102, 0.913], abs=0.005
    )
    sigma = np.sqrt(
        np.diag(analytic.profile_covariance(signal, Butterworth(), 25e6)).mean() / 10**4.5
    )
    for errors in (column(epochs, "profile") - curve.real, column(epochs, "profile_quadrature")):
        assert np.sqrt(np.mean(errors[:, 6:] ** 2)) == pytest.approx(sigma, rel=0.15)


@pytest.mark.parametrize("name", echo_skies.NAMES)
@pytest.mark.slow
def test_near_and_far_echoes_are_measured_beside_the_other_components(name):
    echoes = {
        1: [Echo(delay_s=60e-9, amplitude=0.5, phase_rad=np.pi)],
        2: [Echo(delay_s=600e-9, amplitude=0.25, phase_rad=1.2)],
        3: [
            Echo(delay_s=140e-9, amplitude=0.45, phase_rad=-2),
            Echo(delay_s=330e-9, amplitude=0.3),
        ],
    }
    satellites = sky(3, name, 48, **{f"prn{prn}": {"echoes": own} for prn, own in echoes.items()})
    records = watch(Scenario(satellites=satellites, duration_s=1), front_end=MODEL)
    assert alerted(records) == []
    for prn, own in echoes.items():
        for found, echo in zip(last(records, prn)["echoes"], own, strict=True):
            assert_is(found, echo)


@pytest.mark.parametrize(("name", "seed"), [("L1CA", 27), ("B1C", 69), ("B2a", 3)])
@pytest.mark.slow
def test_a_sky_full_of_echoes_raises_no_alert_among_peers(name, seed):
    """The first has an echo that turns fast, and the second two that favour a side peak."""
    records = echo_skies.healthy_records(name, seed)
    last = select(records, "epoch", t=echo_skies.DURATION_S)
    assert sum(epoch["fot"] is not None for epoch in last) == echo_skies.SKY
    assert not select(records, "alert")


def test_one_satellites_fault_does_not_spoil_anothers_fit():
    assert echo_skies.threatened("B1C", 2) == ["alert", "alert"]


def test_a_threat_that_echoes_can_mimic_raises_the_bound():
    fault = {"threat": Threat(0, 9e6, 20e6)}
    satellites = sky(5, "B1C", 46, prn1=fault | {"onset_s": 2}, prn2=fault)
    records = watch_epochs(
        Scenario(satellites=satellites, duration_s=8, monitored_only=True), front_end=MODEL
    )
    assert select(records, "epoch", prn=1, t=2, protected=True)
    assert not last(records, 1)["protected"] and last(records, 3)["protected"]
    assert 3 not in alerted(records)
    assert stations.monitored(records) == [1, 2, 3, 4, 5]
    assert not select(records, "epoch", prn=2, state="nominal", protected=True)


def test_a_front_end_that_no_model_has_is_no_echo():
    """Its response is lopsided, so that every edge has a part in quadrature."""

    class OffCentre:
        bandwidth_hz = 16e6

        def response(self, frequency_hz):
            return Butterworth(16e6, 4).response(frequency_hz - 3e6)

    echo = Echo(delay_s=200e-9, amplitude=0.3, phase_rad=2)
    satellites = sky(5, cn0_dbhz=50, prn5={"echoes": [echo]})
    records = watch_epochs(Scenario(satellites=satellites, duration_s=1, front_end=OffCentre()))
    assert alerted(records) == []
    assert [last(records, prn)["echoes"] for prn in range(1, 5)] == [[]] * 4
    assert_is(*last(records, 5)["echoes"], echo)


@pytest.mark.parametrize(
    ("echo_of", "expected_s"),
    [
        (lambda prn: Echo(delay_s=300e-9, amplitude=0.5), 1),
        (lambda prn: Echo(delay_s=100e-9 * prn, amplitude=0.8, phase_rad=prn), 1),
        (lambda prn: Echo(delay_s=120e-9 * prn, amplitude=0.55, phase_rad=prn, start_s=1), 2),
    ],
    ids=["alike", "too strong", "at once"],
)
def test_a_replica_on_most_satellites_is_a_station_event(echo_of, expected_s):
    satellites = sky(
        5, cn0_dbhz=49, **{f"prn{prn}": {"echoes": [echo_of(prn)]} for prn in range(1, 5)}
    )
    records = watch_epochs(Scenario(satellites=satellites, duration_s=expected_s))
    assert [event["t"] for event in select(records, "station", event="replica")] == [expected_s]
    assert alerted(records) == []
    assert last(records, 5)["unprotected_reason_code"] == "replica"


def test_fuse_tells_an_echo_inside_a_satellite_from_the_sites_own(tmp_path):
    def station(k):
        inside = {"echoes": [Echo(delay_s=90e-9, amplitude=0.35)]}
        local = {"echoes": [Echo(delay_s=150e-9, amplitude=0.4, phase_rad=2 * k)]}
        satellites = sky(3, cn0_dbhz=50, seed=k, prn1=inside, prn2=local)
        return watch_epochs(Scenario(satellites=satellites, duration_s=3, seed=k), front_end=MODEL)

    unaware = watch_epochs(Scenario(satellites=sky(3, cn0_dbhz=50), duration_s=3), front_end=MODEL)
    records = fused(tmp_path, *map(station, range(3)), unaware)
    assert [event["prn"] for event in select(records, "station", event="satellite_echo")] == [1]
    assert_is(last(records, 1)["satellite_echo"], Echo(delay_s=90e-9, amplitude=0.35))
    assert [last(records, prn)["protected"] for prn in (1, 2, 3)] == [False, True, True]
    assert not {2, 3} & set(alerted(records))


@pytest.mark.slow
def test_a_station_of_the_first_release_fuses_with_a_new_one(tmp_path):
    old = HERE / "released" / "8b2ad0f"
    scenario = read_scenario(old / "day2.toml", {}, {})
    first, *others = scenario.satellites
    echoed = replace(first, echoes=[Echo(delay_s=200e-9, amplitude=0.5, phase_rad=0.5)])
    records = watch(replace(scenario, satellites=[echoed, *others], seed=9), start_utc="2026-01-01")
    together = fused(tmp_path, str(old / "a.jsonl"), records)
    assert alerted(together) == [3]
    assert (last(together, 1)["state"], len(last(together, 1)["stations"])) == ("nominal", 2)


@pytest.mark.slow
def test_a_calibration_is_learned_without_the_echoes_of_its_day(tmp_path):
    def day(seed, duration_s, **settings):
        satellites = cdosqm.simulated_sky(
            "L1CA", range(1, 6), cn0_dbhz=52, multipath=0.4, seed=seed
        )
        return watch_epochs(
            Scenario(satellites=satellites, duration_s=duration_s, seed=seed), **settings
        )

    log, path = (
        stations.write(tmp_path / "log", day(1, 1.2, integration_s=0.05)),
        tmp_path / "c.json",
    )
    assert main(["calibrate", log, "--out", str(path)]) == 0
    learned = json.loads(path.read_text())["signals"]["L1CA"]
    assert (learned["left_out"], learned["echoes_removed"]) == ({}, True)
    records = day(2, 1, calibration=path)
    assert {epoch["state"] for epoch in select(records, "epoch")} == {"nominal"}
    assert not select(records, "station", event="reference")


def test_a_report_draws_the_echoes_and_where_they_came_from(ground_echo):
    run_history = RunHistory()
    for record in ground_echo[1]:
        run_history.add(record | {"azimuth_deg": 45 * record.get("prn", 0), "elevation_deg": 25})
    page = report_html(run_history, "roof")
    assert page.count('alt="Echoes of') == 1
    assert "<h2>Multipath</h2>" in page
    cells = run_history.echo_map.cells
    assert (cells[2, 4].amplitude, cells[2, 9].amplitude) == pytest.approx((0.4, 0), abs=0.03)
    assert cells[2, 4].delay_s == pytest.approx(90e-9, abs=5e-9)


@stations.known_fault("so near an echo passes for diffuse ones, and leaves a third of the ringing")
def test_a_threat_that_cancels_a_standing_echo_is_not_protected():
    fault = {
        "threat": Threat(0, 16.8e6, 2.8e6),
        "onset_s": 3,
        "echoes": [Echo(delay_s=30e-9, amplitude=0.5)],
    }
    records = watch_epochs(
        Scenario(satellites=sky(3, cn0_dbhz=44, prn1=fault), duration_s=9), front_end=MODEL
    )
    assert len(select(records, "epoch", prn=1)) == 9
    assert last(records, 2)["protected"]
    assert not last(records, 1)["protected"]


def test_near_echoes_in_phase_at_every_station_are_no_alert_of_the_network(tmp_path):
    def station(seed, delay_s, amplitude):
        satellites = sky(
            2, seed=seed, prn1={"echoes": [Echo(delay_s=delay_s, amplitude=amplitude)]}
        )
        return watch_epochs(
            Scenario(satellites=satellites, duration_s=4, seed=seed), front_end=MODEL
        )

    records = fused(tmp_path, station(1, 30e-9, 0.45), station(2, 45e-9, 0.35))
    assert alerted(records) == []
    assert (last(records, 1)["state"], len(last(records, 1)["stations"])) == ("nominal", 2)
