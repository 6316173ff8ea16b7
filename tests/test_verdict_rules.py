"""The reference, the echoes and the averages of docs/detection.md, and their reason codes."""

import numpy as np
import pytest

from cdosqm import Echo, Scenario, Threat
from harness import column, select, sky, watch_epochs
from stations import MODEL, alerted, faulty, records

GROSS, RINGING, DAMPED = Threat(0.1), Threat(0, 7e6, 2.8e6), Threat(0, 12e6, 8e6)
THREE, FIVE = (1, 2, 3), (1, 2, 3, 4, 5)
PEERS = {"front_end": None}


def why(epoch):
    """The reason why it was not tested, or else not protected. None if it is protected."""
    return epoch.get("reason_code") or epoch.get("unprotected_reason_code")


def reasons(log, **fields):
    return [why(epoch) for epoch in select(log, "epoch", **fields)]


def events(log):
    return [event["event"] for event in select(log, "station")]


# The comparison with a reference.


def test_two_satellites_have_no_reference():
    assert reasons(records(1, (1, 2), settings=PEERS)) == ["no_reference"] * 2


def test_a_model_stays_in_use_while_one_satellite_fits_it():
    log = records(3, **faulty(THREE, RINGING))
    assert (alerted(log), events(log)) == ([1, 2, 3], [])
    assert select(log, "epoch", prn=4, t=3, state="nominal")


# What all satellites show together.


def test_one_that_stayed_as_it_was_is_not_blamed_when_the_majority_moves():
    log = records(8, FIVE, settings=PEERS, prn5={"lag_s": 6e-9}, **faulty(range(1, 5), RINGING, 4))
    assert alerted(log) == [1, 2, 3, 4]


def test_protection_returns_when_the_common_shape_does():
    log = records(25, settings=PEERS, threats_end_s=10, **faulty(range(1, 5), DAMPED, 5))
    assert [reasons(log, t=t).count(None) for t in (5, 10, 25)] == [4, 0, 4]


# The signal's path.


def test_peers_whose_common_shape_is_hazardous_protect_nothing():
    log = records(3, settings=PEERS, **faulty(range(1, 5), RINGING))
    assert len(reasons(log)) == 12
    assert set(reasons(log)) <= {"reference_not_credible", "no_majority"}


def test_a_weak_satellite_is_too_noisy():
    assert reasons(records(1, prn1={"cn0_dbhz": 34}), t=1) == ["too_noisy", None, None, None]


# Echoes.


def test_an_echo_is_taken_out_of_the_residual():
    log = records(8, (1,), cn0_dbhz=56, prn1={"echoes": [Echo(delay_s=60e-9, amplitude=0.4)]})
    epochs = select(log, "epoch")
    assert np.abs(column(epochs, "echo_bias").mean(axis=0)).max() > 0.2
    left = np.abs(column(epochs, "residual").mean(axis=0)).max()
    assert left < epochs[-1]["echo_sigma"] < 0.15


def test_only_an_echo_that_turns_is_allowed_to_blur_the_edge():
    still, turning = (
        {"echoes": [Echo(delay_s=60e-9, amplitude=0.4, fading_hz=hz)]} for hz in (0, 1)
    )
    log = records(4, (1, 2), cn0_dbhz=54, prn1=still, prn2=turning)
    blurs = column(select(log, "epoch", t=4), "echo_blur")
    assert blurs[0] < 0.005 < 0.03 < blurs[1]


@pytest.mark.parametrize(("count", "reason"), [(2, None), (3, "replica")])
def test_a_replica_needs_more_than_half_of_the_satellites(count, reason):
    copy = {"echoes": [Echo(delay_s=300e-9, amplitude=0.5)]}
    log = records(3, FIVE, **{f"prn{prn}": copy for prn in range(1, count + 1)})
    assert reasons(log, prn=5, t=3) == [reason]


def test_an_inverted_echo_that_outgrows_a_boc_peak_is_taken_for_the_main_peak():
    echo = Echo(delay_s=490e-9, amplitude=1.5, phase_rad=np.pi, start_s=1)
    scenario = Scenario(satellites=sky(1, "B1C", 50, prn1={"echoes": [echo]}), duration_s=2)
    (lost,) = select(watch_epochs(scenario, front_end=MODEL), "lost")
    assert lost["reason_code"] == "side_peak"


# The averages.


def test_the_smoother_is_a_mean_for_100_s_and_then_forgets():
    log = records(200, (1,), settings={"integration_s": 2}, **faulty([1], Threat(0.008), 120))
    epochs, expected = select(log, "epoch"), 0
    for count, cdo in enumerate(column(epochs, "cdo_falling"), start=1):
        expected += (cdo - expected) / min(count, 50)
    assert epochs[-1]["smoothed"][12:20] == pytest.approx(expected, abs=2e-3)
    assert np.abs(column(epochs, "cdo_falling").mean(axis=0) - expected).max() > 0.02


def test_two_against_two_is_no_majority_unless_the_edge_is_remembered():
    first, later = (records(6, settings=PEERS, **faulty([1, 2], RINGING, s)) for s in (0, 3))
    assert None not in reasons(first, prn=1) and not {3, 4} & set(alerted(first))
    assert alerted(later) == [1, 2]


def test_a_lag_breaks_a_tie_from_the_first_sample():
    log = records(3, (1, 2, 3, 4), settings=PEERS, **faulty([1, 2], Threat(0.1, 7e6, 2.8e6)))
    assert (alerted(log), reasons(log, t=3)[2:]) == ([1, 2], [None, None])


def test_the_remembered_edge_does_not_take_up_a_faint_threat_of_the_majority():
    """The antenna leaves too little of it for an alert."""
    fault, station = faulty(THREE, Threat(0, 17e6, 0.8e6), 18), {"antenna": "butterworth:14M:2"}
    log = records(45, seed=3, cn0_dbhz=44, station=station, settings=PEERS, **fault)
    late = [why(e) for e in select(log, "epoch") if e["prn"] < 4 and e["t"] > 27]
    assert late.count(None) < 0.15 * len(late)


@pytest.mark.parametrize("delay_s", [560e-9, 590e-9, 610e-9])
def test_a_strong_late_echo_is_found_on_a_wide_station(delay_s):
    echoed = {"echoes": [Echo(delay_s=delay_s, amplitude=0.4, phase_rad=2.8)]}
    station = {"radio": "x310", "rate_hz": 50e6}
    log = records(6, FIVE, station=station, settings=PEERS, prn1=echoed)
    assert column(select(log, "epoch", prn=1), "fot").max() < 0.75


def test_the_bound_falls_as_the_average_fills_and_decides_protection():
    epochs = select(records(6, (1,), cn0_dbhz=35, station={"front_end": MODEL}), "epoch")
    bounds_m = column(epochs, "error_bound_m")
    assert bounds_m[0] > 1.61 > bounds_m[-1]
    assert column(epochs, "protected").tolist() == (bounds_m <= 1.61).tolist()


def test_a_lone_satellites_alert_clears_against_a_model():
    log = records(25, (1,), threats_end_s=5, **faulty([1], RINGING))
    assert (alerted(log), len(select(log, "clear")), reasons(log)[-1]) == ([1], 1, None)
