"""A lag behind the data has unmodulated lines, which a satellite at the same Doppler also sees."""

import math

import pytest

from cdosqm import Scenario, Threat
from harness import select, sky, watch, watch_epochs


def run(victim_doppler_hz, victim_threat=None, sender=(), duration_s=0.4, **settings):
    faulty = {"threat": Threat(0.05), "behind_data": True, "doppler_hz": 900, "cn0_dbhz": 53}
    faulty |= sender
    victim = {"doppler_hz": victim_doppler_hz, "threat": victim_threat, "behind_data": True}
    # A whole number of chips apart, so that the comb falls on the victim's edges.
    faulty["code_offset_ms"], victim["code_offset_ms"] = 0, 100 / 1023
    satellites = [
        *sky(3, "B1C", first_prn=19, prn19=faulty),
        *sky(4, cn0_dbhz=45, seed=3, prn1=victim),
    ]
    return watch(Scenario(satellites=satellites, rate_hz=20e6, duration_s=duration_s), **settings)


@pytest.mark.parametrize("metrics", ["shape", "paper8"])
def test_only_the_sender_of_a_lag_is_blamed_at_equal_dopplers(metrics):
    records = run(900.1, metrics=metrics)
    assert [alert["prn"] for alert in select(records, "alert")] == [19]


def test_a_lag_that_the_comb_could_hide_is_not_protected():
    (epoch,) = select(run(900.1, Threat(-0.04)), "epoch", prn=1)
    assert not epoch["protected"]


def test_a_smaller_lag_at_another_doppler_still_alerts():
    assert {alert["prn"] for alert in select(run(940, Threat(-0.04)), "alert")} == {1, 19}


@pytest.mark.slow
def test_a_comb_stays_allowed_for_while_it_is_in_the_average():
    records = run(900, sender={"set_s": 1.0}, duration_s=1.6, integration_s=0.2)
    assert [alert["prn"] for alert in select(records, "alert")] == [19]


def test_a_lag_on_two_signals_of_one_satellite_alerts_on_both():
    fault = {"threat": Threat(0.05), "behind_data": True, "doppler_hz": 900}
    satellites = [*sky(4, prn1=fault), *sky(3, "L1C", 48, seed=1, prn1=fault)]
    records = watch_epochs(Scenario(satellites=satellites, duration_s=2))
    alerts = {(one["signal"], one["prn"]) for one in select(records, "alert")}
    assert alerts == {("L1CA", 1), ("L1C", 1)}


def test_steady_dopplers_a_few_hertz_apart_excuse_no_lag_for_long():
    faults = {"behind_data": True, "cn0_dbhz": 48}
    first = faults | {"threat": Threat(0.05), "doppler_hz": 900}
    second = faults | {"threat": Threat(0.04), "doppler_hz": 903}
    records = watch_epochs(Scenario(satellites=sky(7, prn1=first, prn2=second), duration_s=8))
    assert {alert["prn"] for alert in select(records, "alert")} == {1, 2}


@pytest.mark.slow
def test_dopplers_that_cross_between_two_epochs_blame_only_the_sender():
    crossing = {"doppler_hz": 885, "doppler_rate_hz_s": 20}
    records = run(900, sender=crossing, duration_s=1.6, integration_s=0.5)
    assert [alert["prn"] for alert in select(records, "alert")] == [19]


@pytest.mark.slow
def test_a_weak_satellite_that_sees_the_whole_comb_is_not_taken_for_its_sender():
    sender = {"threat": Threat(0.05), "behind_data": True, "doppler_hz": 900, "cn0_dbhz": 56}
    # Its edges fall on the middles of B1C's chips, where there is always a tooth.
    victim = {"doppler_hz": 901.7, "code_offset_ms": 100.525 / 1023, "cn0_dbhz": 34}
    sender |= {"code_offset_ms": 0, "onset_s": 4.7}
    victim |= {"phase_rad": -math.pi * 1.7 * 9.7}  # in phase with the comb just after the onset
    satellites = [*sky(3, "B1C", first_prn=19, prn19=sender), *sky(3, seed=3, prn1=victim)]
    records = watch(
        Scenario(satellites=satellites, rate_hz=20e6, duration_s=7, monitored_only=True, seed=7)
    )
    assert [alert["prn"] for alert in select(records, "alert")] == [19]


def test_a_stronger_satellite_that_sees_the_whole_comb_is_not_blamed():
    sender = {"threat": Threat(0.05), "behind_data": True, "doppler_hz": 900, "code_offset_ms": 0}
    victim = {"doppler_hz": 900, "code_offset_ms": 100.525 / 1023, "cn0_dbhz": 45}
    satellites = [*sky(3, "B1C", 44, first_prn=19, prn19=sender), *sky(3, seed=3, prn1=victim)]
    records = watch(
        Scenario(satellites=satellites, rate_hz=20e6, duration_s=2, monitored_only=True, seed=7)
    )
    assert not select(records, "alert", prn=1)
    bounds_m = [one["error_bound_m"] for one in select(records, "epoch", prn=19)]
    assert len(bounds_m) == 2 and min(bounds_m) > 1.07  # that lag's maxPRE
