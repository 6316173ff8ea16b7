"""The default detector: what it catches, what it says, and what it must not blame."""

from dataclasses import replace

import numpy as np
import pytest

import cdosqm
import detection_time
import false_alerts
import stations
from cdosqm import Butterworth, ResponseChange, Scenario, Threat, Tone
from cdosqm._design import rules
from cdosqm._sources import simulator
from harness import array_source, collect, select, sky, watch, watch_epochs


@pytest.mark.parametrize(("signal", "gain_db"), [("L1CA", 5), ("B1C", 5), ("B2a", 4)])
@pytest.mark.slow
@pytest.mark.usefixtures("without_rehearsal")
def test_it_needs_less_cn0_than_the_papers_detector(signal, gain_db):
    shape, paper8 = (cdosqm.assess(signal, metrics=name) for name in ("shape", "paper8"))
    assert shape.risky == paper8.risky
    assert shape.min_cn0_dbhz < paper8.min_cn0_dbhz - gain_db


def test_the_networks_test_keeps_to_the_false_alert_budget():
    """By importance sampling: each draw is pushed to one filter's threshold, or scaled up."""
    plan, _ = detection_time.plan_and_order("L1CA", 25e6)
    random, size = np.random.default_rng(0), len(plan.names)
    covariance = plan.allowance + 0.002 * np.eye(size)
    whitener = rules.whitening(covariance)
    filters = plan.rule.templates @ whitener
    pushes = 5.8 * filters / np.linalg.norm(filters, axis=1, keepdims=True)
    draws = random.normal(size=(12000, size))
    white = np.vstack([draws[:6000] + random.choice(pushes, 6000), 1.85 * draws[6000:]])
    pushed = np.exp(white @ pushes.T - 5.8**2 / 2).mean(axis=1)
    scaled = np.exp((1 - 1.85**-2) * np.sum(white**2, axis=1) / 2) / 1.85**size
    rule = plan.native_rule()
    alerts = [
        rule.figure_of_test(one, covariance)[0] >= 1 for one in white @ np.linalg.inv(whitener)
    ]
    # Two averages, each with the edges sorted in two ways.
    assert 0.7e-7 < 4 * np.mean(alerts / ((pushed + scaled) / 2)) < 1.6e-7


def test_the_core_and_the_assessment_give_the_same_figure_of_merit():
    for metrics in ("shape", "paper8"):
        plan, _ = detection_time.plan_and_order("L1CA", 25e6, metrics)
        spread = np.random.default_rng(0).uniform(0.001, 0.02, len(plan.names))
        covariance = plan.allowance + np.diag(spread)
        expected = plan.rule.merits(plan.hazards, covariance).min()
        assert plan.native_rule().figure_of_merit(covariance) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("threat", "behind_data"), [(Threat(0.1, 10e6, 2.8e6), False), (Threat(0.1), True)]
)
def test_a_satellite_deformed_from_the_first_sample_is_caught_and_its_threat_named(
    threat, behind_data
):
    satellites = sky(4, cn0_dbhz=49, prn2={"threat": threat, "behind_data": behind_data})
    (alert,) = select(watch(Scenario(satellites=satellites, duration_s=1)), "alert")
    fitted = alert["threat"]
    assert (alert["prn"], alert["edges"], fitted["fits"]) == (
        2,
        "sent" if behind_data else "code",
        True,
    )
    assert abs(fitted["delta_chips"]) == pytest.approx(0.1, abs=0.011)
    assert (fitted["fd_hz"] or 0) == pytest.approx(threat.fd_hz, abs=0.5e6)
    assert fitted["range_error_m"] > 1.61


def test_a_shape_outside_the_threat_model_is_caught_and_not_fitted():
    satellites = sky(
        4, cn0_dbhz=52, prn2={"threat": Threat(0, 2.5e6, 1e6)}
    )  # Table 8 starts at 4 MHz
    (alert,) = select(watch_epochs(Scenario(satellites=satellites, duration_s=1)), "alert")
    assert (alert["prn"], alert["threat"]["fits"]) == (2, False)


def test_an_alert_latches_and_clears_after_ten_quiet_seconds():
    records = stations.records(
        17,
        (1,),
        cn0_dbhz=55,
        prn1={"threat": Threat(0.1)},
        threats_end_s=5,
        settings={"smoothing_s": 0, "integration_s": 0.5},
    )
    (alert,), (clear,) = select(records, "alert"), select(records, "clear")
    assert alert["t"] == 0.5
    assert 15 <= clear["t"] <= 16
    states = {epoch["state"] for epoch in select(records, "epoch") if epoch["t"] < clear["t"]}
    assert states == {"alert"}


def spliced(first, second, at_s, gain=1):
    """A source that changes from one scenario to the other."""
    before, after = (
        simulator.generate(replace(first, duration_s=at_s)),
        gain * simulator.generate(second),
    )
    cut = round(at_s * first.rate_hz)
    return array_source(np.concatenate([before[:cut], after[cut:]]))


def test_a_gain_step_is_a_station_event():
    scenario = Scenario(satellites=sky(4, cn0_dbhz=50), rate_hz=4e6, duration_s=2)
    records = collect(
        spliced(scenario, scenario, 1.3, gain=4), cdosqm.monitor(4e6, prns=range(1, 5))
    )
    (event,) = select(records, "station")
    assert (event["event"], event["change_db"]) == ("level", pytest.approx(12, abs=0.3))
    assert not select(records, "alert")


def with_a_filter_swap(through, satellites, duration_s, seed=0, **settings):
    """From 10 MHz to 3 MHz, after a second."""
    scenario = Scenario(
        satellites=satellites,
        rate_hz=12e6,
        duration_s=duration_s,
        front_end=Butterworth(10e6),
        changes=[ResponseChange(at_s=1, front_end=Butterworth(3e6))],
        bits=None,
        seed=seed,
    )
    return through(scenario, **settings)


# One is on samples, since the swap also moves every code against its carrier.
@pytest.mark.parametrize(
    ("through", "front_end", "seed"),
    [
        (watch, "butterworth:10M", 0),
        (watch_epochs, None, 0),
        *((watch_epochs, "butterworth:10M", seed) for seed in (0, 2, 5, 10)),
    ],
)
@pytest.mark.slow
def test_a_filter_that_changes_is_a_station_event(through, front_end, seed):
    satellites = sky(5, cn0_dbhz=52, seed=seed, prn5={"rise_s": 1.2})
    records = with_a_filter_swap(
        through, satellites, 3, seed, front_end=front_end, integration_s=0.25
    )
    assert select(records, "station", event="shape")
    assert bool(select(records, "station", event="reference")) == bool(front_end)
    assert select(records, "epoch", prn=5)
    assert not select(records, "alert")


@pytest.mark.parametrize("front_end", [None, "butterworth:10M"])
@pytest.mark.parametrize(("lag_chips", "latest_s"), [(0.12, 4), (0.03, 7)])
@pytest.mark.slow
def test_a_fault_that_begins_as_the_filter_changes_still_alerts(front_end, lag_chips, latest_s):
    satellites = sky(5, cn0_dbhz=52, prn1={"threat": Threat(lag_chips), "onset_s": 1})
    records = with_a_filter_swap(watch_epochs, satellites, latest_s, front_end=front_end)
    assert [alert["prn"] for alert in select(records, "alert")] == [1]


@pytest.mark.parametrize("offset_hz", [101e3, 1.5e6, 3.3e6])
def test_a_tone_on_a_line_of_one_satellites_code_is_a_station_event(offset_hz):
    satellites = sky(5, cn0_dbhz=50, prn1={"doppler_hz": 1000})
    tones = [Tone(offset_hz=offset_hz, power_db=6, start_s=1)]
    records = watch(
        Scenario(satellites=satellites, rate_hz=10e6, duration_s=3, tones=tones), integration_s=0.5
    )
    assert select(records, "station", event="level")
    assert len(select(records, "epoch", t=3.0)) >= 4
    assert not select(records, "alert")


def test_a_bank_needs_one_filter_for_one_direction_and_two_for_two():
    hazards = np.array([[1.0, 0, 0], [2, 0, 0], [3, 0.1, 0]])
    assert len(rules.matched_bank(hazards, [np.eye(3)]).templates) == 1
    assert len(rules.matched_bank(np.vstack([hazards, -hazards]), [np.eye(3)]).templates) == 2


@pytest.mark.parametrize("sampling", [("L1CA", 4, 2), ("L1CA", 16.368, 1), ("B1C", 6, 8)])
@pytest.mark.slow
def test_healthy_satellites_stay_well_under_the_threshold(sampling):
    figures = false_alerts.figures(*sampling, 1.2, 0.04, 0, False)
    assert len(figures.tested) > 180
    assert figures.alerts == 0
    assert figures.tested.max() < 0.9
