import json
import math

import numpy as np
import pytest

from cdosqm import Scenario, Threat
from cdosqm._model.filters import Butterworth
from harness import column, select, sky, watch, watch_epochs
from stations import monitored

STRONG = Threat(0.06, 10e6, 2e6)


def run(satellites, duration_s=1.0, rate_hz=25e6, through=watch_epochs, **settings):
    scenario = Scenario(satellites=satellites, rate_hz=rate_hz, duration_s=duration_s)
    return through(scenario, **{"integration_s": 0.25} | settings)


def alerted(records):
    return [record["prn"] for record in select(records, "alert")]


@pytest.mark.parametrize("metrics", ["paper8", "paper5", "cdo5-cdo4, cdo6*cdo7"])
def test_only_the_deformed_satellite_alerts(metrics):
    records = run(sky(5, cn0_dbhz=48, prn3={"threat": STRONG}), metrics=metrics)
    assert alerted(records) == [3]
    assert [r["state"] for r in select(records, "epoch", t=1.0)].count("nominal") == 4


def test_a_strong_bad_satellite_does_not_drag_two_weak_good_ones():
    records = run(sky(3, cn0_dbhz=44, prn2={"threat": STRONG, "cn0_dbhz": 56}))
    assert alerted(records) == [2]


def test_two_bad_satellites_among_six_are_both_named():
    records = run(sky(6, cn0_dbhz=48, prn1={"threat": STRONG}, prn4={"threat": STRONG}))
    assert sorted(alerted(records)) == [1, 4]


def test_a_fault_behind_the_data_shows_on_the_transmitted_edges():
    records = run(
        sky(4, cn0_dbhz=48, prn2={"threat": Threat(0.05), "behind_data": True}), through=watch
    )
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["edges"]) == (2, "sent")


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_satellites_are_unmonitored_not_nominal(count):
    epochs = select(run(sky(count, prn1={"threat": STRONG}), duration_s=0.5), "epoch")
    assert len(epochs) == 2 * count
    for epoch in epochs:
        assert (epoch["state"], epoch["fot"], epoch["protected"]) == ("unmonitored", None, False)
        assert "reference" in epoch["reason"]


@pytest.mark.parametrize(("threat", "expected"), [(None, []), (STRONG, [1])])
def test_a_front_end_model_is_reference_enough_for_one_satellite(threat, expected):
    records = run(sky(1, cn0_dbhz=55, prn1={"threat": threat}), front_end="butterworth:24M")
    assert alerted(records) == expected
    assert monitored(records) == [1]
    assert not select(records, "epoch", state="unmonitored")


def test_fot_follows_equations_5_to_7():
    records = run(
        sky(1, cn0_dbhz=54, prn1={"threat": Threat(0, 10e6, 4e6)}),
        duration_s=1.5,
        metrics="cdo7",
        front_end="butterworth:24M",
        smoothing_s=1.0,
    )
    assert len(select(records, "epoch")) == 6
    smoothed = variance = 0
    for k, epoch in enumerate(select(records, "epoch"), start=1):
        gain = max(1 / k, 0.25)
        smoothed += gain * (epoch["cdo"][6] - smoothed)
        variance = (1 - gain) ** 2 * variance + (gain * epoch["cdo_sigma"][6]) ** 2
        assert epoch["fot"] == pytest.approx(
            abs(smoothed - 1.102) / (5.26 * math.sqrt(variance + 0.015**2)), rel=0.08
        )


@pytest.mark.parametrize(("cn0_dbhz", "expected"), [(52, True), (33, False)])
def test_protection_needs_enough_cn0(cn0_dbhz, expected):
    records = run(sky(5, cn0_dbhz=cn0_dbhz), integration_s=1)
    assert [epoch["protected"] for epoch in select(records, "epoch")] == [expected] * 5


def test_a_stated_bandwidth_that_the_samples_do_not_have_protects_nothing():
    scenario = Scenario(
        satellites=sky(5, cn0_dbhz=52), rate_hz=25e6, duration_s=1, front_end=Butterworth(8e6)
    )
    epochs = select(watch_epochs(scenario, bandwidth_hz=24e6), "epoch")
    assert {epoch["unprotected_reason"] for epoch in epochs} == {
        "too little C/N0, bandwidth or averaging"
    }


def test_a_narrow_sbas_payload_is_healthy_and_a_threat_on_it_is_not():
    odd = sky(1, first_prn=120, seed=5, prn120={"payload": "butterworth:4M"})
    records = run(sky(3) + odd, duration_s=1)
    assert not alerted(records)
    assert select(records, "epoch", prn=120, t=1, state="nominal", protected=False)
    changing = sky(1, first_prn=120, seed=5, prn120={"threat": STRONG, "onset_s": 3})
    assert alerted(run(sky(3) + changing, duration_s=4, smoothing_s=1)) == [120]


def test_an_odd_sbas_satellite_that_grows_stronger_raises_no_alert():
    odd = {"payload": "butterworth:2.2M", "cn0_dbhz": [(0, 36), (4, 36), (5, 50)]}
    records = run(sky(3) + sky(1, first_prn=120, seed=5, prn120=odd), rate_hz=4e6, duration_s=8)
    assert not alerted(records)
    assert select(records, "epoch", prn=120)[-1]["state"] == "nominal"


def test_a_stated_bandwidth_above_the_rate_promises_no_more_than_the_rate_holds():
    scenario = Scenario(satellites=sky(4, cn0_dbhz=52), rate_hz=4e6, duration_s=1)
    for stated in {"bandwidth_hz": 24e6}, {"front_end": "butterworth:24M"}:
        assert [e["protected"] for e in select(watch_epochs(scenario, **stated), "epoch")] == [
            False
        ] * 4


def test_a_last_epoch_that_is_over_half_full_is_tested():
    satellites = sky(3, prn2={"threat": STRONG, "onset_s": 0.5})
    records = watch(Scenario(satellites=satellites, duration_s=0.9), integration_s=0.5)
    assert alerted(records) == [2]


def test_records_carry_the_common_fields_in_strict_json():
    records = run(
        sky(3),
        rate_hz=4e6,
        through=watch,
        station='a "b"\n',
        start_utc="2026-01-31T23:59:59.5+00:00",
    )
    assert np.array_equal(column(records, "seq"), np.arange(len(records)))
    assert {(record["v"], record["station"]) for record in records} == {(1, 'a "b"\n')}
    (heartbeat,) = select(records, "heartbeat")
    assert heartbeat["utc"] == "2026-02-01T00:00:00.500000Z"
    assert heartbeat["satellites"] == ["L1CA.1", "L1CA.2", "L1CA.3"]
    json.dumps(records, allow_nan=False)
