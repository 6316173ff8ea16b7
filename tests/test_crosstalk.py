"""A lag behind the data has unmodulated lines, which a satellite at the same Doppler also sees."""

import math

import pytest

import cdosqm
from cdosqm import Scenario, Threat
from cdosqm._sources import simulator
from harness import collect, own_satellites, select, sky, watch, watch_epochs
from stand_in import StandIn, pairs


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


def whole_comb(sender=(), victim=(), duration_s=2, rate_hz=20e6):
    """The victim's edges fall on the middles of B1C's chips, where there is always a tooth."""
    faulty = {"threat": Threat(0.05), "behind_data": True, "doppler_hz": 900, "cn0_dbhz": 48}
    faulty |= {"code_offset_ms": 0, **dict(sender)}
    healthy = {"doppler_hz": 900, "code_offset_ms": 100.525 / 1023, "cn0_dbhz": 45, **dict(victim)}
    satellites = [*sky(3, "B1C", first_prn=19, prn19=faulty), *sky(3, seed=3, prn1=healthy)]
    return Scenario(
        satellites=satellites, rate_hz=rate_hz, duration_s=duration_s, monitored_only=True, seed=7
    )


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
    victim = {"doppler_hz": 901.7, "cn0_dbhz": 34}
    victim |= {"phase_rad": -math.pi * 1.7 * 9.7}  # in phase with the comb just after the onset
    records = watch(whole_comb({"cn0_dbhz": 56, "onset_s": 4.7}, victim, duration_s=7))
    assert [alert["prn"] for alert in select(records, "alert")] == [19]


def test_a_stronger_satellite_that_sees_the_whole_comb_is_not_blamed():
    records = watch(whole_comb({"cn0_dbhz": 44}))
    assert not select(records, "alert", prn=1)
    bounds_m = [one["error_bound_m"] for one in select(records, "epoch", prn=19)]
    assert len(bounds_m) == 2 and min(bounds_m) > 1.07  # that lag's maxPRE


def test_a_comb_that_rings_and_peaks_after_its_senders_edge_blames_no_other():
    records = watch(
        whole_comb({"threat": Threat(0.05, 6e6, 3e6)}, {"code_offset_ms": 100.57 / 1023})
    )
    assert not select(records, "alert", prn=1)
    assert not any(one["protected"] for one in select(records, "epoch", prn=19))


@pytest.mark.slow
@pytest.mark.parametrize(
    "sender", [{"onset_s": 4}, {"onset_s": 5.05, "cn0_dbhz": 50, "lag_s": -5e-9}], ids=str
)
def test_a_satellite_that_has_just_risen_is_not_blamed_for_a_new_comb(sender):
    records = watch(whole_comb(sender, {"rise_s": 3.5}, duration_s=7))
    assert len(select(records, "epoch", prn=1)) >= 2
    assert not select(records, "alert", prn=1)


@pytest.mark.slow
def test_ringing_is_not_ruled_out_beside_a_lag_that_a_comb_excuses():
    fault = {"threat": Threat(0.12, 11.7e6, 5.8e6), "behind_data": True, "cn0_dbhz": 46}
    first = fault | {"doppler_hz": 900, "code_offset_ms": 0}
    second = fault | {"doppler_hz": 900, "code_offset_ms": 100.25 / 1023, "phase_rad": 1.57}
    satellites = sky(6, prn1=first, prn2=second)
    records = watch(
        Scenario(satellites=satellites, rate_hz=20e6, duration_s=5, monitored_only=True, seed=7)
    )
    epochs = select(records, "epoch", prn=1) + select(records, "epoch", prn=2)
    bounds_m = [one["error_bound_m"] or math.inf for one in epochs]
    assert len(bounds_m) == 10 and min(bounds_m) > 8.99  # that threat's maxPRE


def test_a_comb_excuses_no_ringing():
    records = watch(whole_comb(victim={"threat": Threat(0, 8.8e6, 6.3e6)}))
    assert select(records, "alert", prn=1)


def test_an_excused_lag_stays_out_of_the_others_nominal_values():
    records = watch(whole_comb({"cn0_dbhz": 44}), metrics="paper8")
    assert len(select(records, "epoch", signal="B1C")) == 6
    assert {alert["prn"] for alert in select(records, "alert")} <= {19}


@pytest.mark.slow
def test_a_comb_that_a_long_gap_leaves_alone_in_the_average_blames_no_other():
    scenario = whole_comb({"onset_s": 3.8, "set_s": 4.1, "cn0_dbhz": 56}, {}, 8, rate_hz=8e6)
    samples = pairs(simulator.generate(scenario))
    source = StandIn(samples, 8e6, tags="uhd", drops={31_200_000: 29_200_000})
    monitor = cdosqm.monitor(8e6, item_type="ci8", integration_s=0.1, **own_satellites(scenario))
    records = collect(source, monitor)
    assert select(records, "epoch", prn=1)[-1]["t"] > 7.7
    assert not select(records, "alert", prn=1)
