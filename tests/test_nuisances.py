"""What a real sky adds to noise and ideal satellites. None of it is a satellite's fault."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks

import cdosqm
import nuisances
from cdosqm import ClockNoise, ClockStep, ForeignSignal, Scenario, Threat, Tone
from cdosqm._sources import simulator
from harness import array_source, collect, column, select, sky, watch, watch_epochs

pytestmark = pytest.mark.slow


def trouble(records):
    return [record for record in records if record["type"] in ("alert", "gap", "lost")]


def alerted(records):
    return [record["prn"] for record in select(records, "alert")]


def nominal(records, t):
    return [epoch["prn"] for epoch in select(records, "epoch", state="nominal", t=t)]


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 20, 51, 75, 155])
def test_a_random_mix_raises_nothing_and_hides_no_threat(seed):
    outcome = nuisances.outcome(seed)
    assert not nuisances.has_failed(outcome), outcome
    assert outcome.due >= 3


@pytest.mark.parametrize(("signal", "rate_hz"), [("L1CA", 4e6), ("B1C", 6e6), ("B2a", 24e6)])
def test_a_residual_carrier_is_measured_and_raises_no_alert(signal, rate_hz):
    satellites = sky(4, signal, cn0_dbhz=54, prn2={"residual_carrier": 0.12 - 0.05j})
    records = watch(
        Scenario(satellites=satellites, rate_hz=rate_hz, duration_s=1, monitored_only=True)
    )
    carriers = np.abs(column(select(records, "epoch"), "residual_carrier"))
    # The filter takes up to a fifth of the signal, and nothing of the carrier.
    assert carriers == pytest.approx(np.array([[0, 0], [0.135, 0.056], [0, 0], [0, 0]]), abs=0.03)
    assert nominal(records, 1.0) == [1, 2, 3, 4]


@pytest.mark.parametrize("carrier", [0, 0.04, -0.04])
def test_a_lag_is_no_residual_carrier_and_cannot_hide_behind_one(carrier):
    """The lag's own line is 0.04, so one of these has no line at all."""
    fault = {"threat": Threat(0.08), "behind_data": True, "residual_carrier": carrier}
    records = watch(Scenario(satellites=sky(4, cn0_dbhz=54, prn2=fault), rate_hz=5e6, duration_s=1))
    assert alerted(records) == [2]
    (epoch,) = select(records, "epoch", prn=2)
    assert abs(epoch["residual_carrier"][0]) == pytest.approx(abs(carrier), abs=0.018)


def test_healthy_satellites_may_lead_or_lag_by_five_nanoseconds():
    satellites = sky(
        4, cn0_dbhz=56, prn1={"lag_s": 5e-9}, prn2={"lag_s": -5e-9, "behind_data": True}
    )
    records = watch_epochs(Scenario(satellites=satellites, duration_s=2))
    assert nominal(records, 2.0) == [1, 2, 3, 4]


@pytest.mark.parametrize("power_db", [-28, -10, 10])
def test_a_tone_on_a_line_is_reported_and_taken_out(power_db):
    tone = Tone(offset_hz=43.5e3, power_db=power_db, start_s=1, end_s=3)
    satellites = sky(4, cn0_dbhz=45, prn1={"doppler_hz": 1500, "cn0_dbhz": 50})
    records = watch(
        Scenario(satellites=satellites, rate_hz=10e6, duration_s=6, tones=[tone], bits=None)
    )
    (found,), (ended,) = (select(records, "station", event=one) for one in ("tone", "tone_ended"))
    assert found["offset_hz"] == pytest.approx(43.5e3, abs=30)
    assert found["power_db"] == pytest.approx(power_db, abs=1.5)
    assert 1 <= found["t"] < 1.5 < 3 < ended["t"]
    assert not trouble(records)
    cn0s_dbhz = column(select(records, "epoch", prn=2), "cn0_dbhz")
    assert cn0s_dbhz == pytest.approx([44.7] * 6, abs=0.6)


def test_a_tone_that_hops_is_no_gap():
    tones = [
        Tone(offset_hz=hz, power_db=10, start_s=k / 5, end_s=(k + 1) / 5)
        for k, hz in enumerate(np.linspace(-9e5, 8e5, 10))
    ]
    records = watch(Scenario(satellites=sky(5), rate_hz=4e6, duration_s=2, tones=tones, bits=None))
    assert (
        not select(records, "gap")
        + select(records, "alert")
        + select(records, "station", event="clock")
    )
    assert select(records, "station", event="tone")
    assert nominal(records, 1.0) == [1, 2, 3, 4, 5]
    assert len(nominal(records, 2.0)) >= 4  # a hop can cost a satellite its lock


def test_notches_leave_the_chip_shape_as_it_was():
    """The same noise, with and without three tones where the edges have the most power."""
    clean = Scenario(satellites=sky(3, cn0_dbhz=56), duration_s=1, bits=None)
    tones = [Tone(offset_hz=hz, power_db=10) for hz in (381e3, -350e3, 381.7e3)]
    before, after = (select(watch(one), "epoch") for one in (clean, replace(clean, tones=tones)))
    assert len(before) == 3
    for edge in ("cdo", "cdo_falling"):
        assert column(after, edge) == pytest.approx(column(before, edge), abs=0.02)


def test_a_tone_in_real_samples_is_reported_once():
    scenario = Scenario(
        satellites=sky(3),
        rate_hz=12e6,
        if_hz=3e6,
        real=True,
        duration_s=0.2,
        tones=[Tone(offset_hz=-250e3, power_db=0)],
    )
    monitor = cdosqm.monitor(12e6, if_hz=3e6, item_type="rf32", prns=[1, 2, 3])
    records = collect(cdosqm.simulator(scenario), blocks.complex_to_real(), monitor)
    (found,) = select(records, "station", event="tone")
    assert (found["offset_hz"], found["power_db"]) == pytest.approx((-250e3, 0), abs=1.5)
    assert nominal(records, 0.2) == [1, 2, 3]


@pytest.mark.parametrize("onset_s", [0, 0.5])
def test_a_faults_own_lines_are_no_tones(onset_s):
    fault = {"threat": Threat(-0.05, 8e6, 2e6), "behind_data": True, "onset_s": onset_s}
    scenario = Scenario(
        satellites=sky(3, "B1C", cn0_dbhz=52, prn2=fault), duration_s=1, monitored_only=True
    )
    records = watch(scenario)
    assert alerted(records) == [2]
    assert not select(records, "station", event="tone")


def test_a_notch_on_a_line_that_a_fault_would_have_costs_protection():
    satellites = sky(4, cn0_dbhz=48, prn1={"doppler_hz": 300}, prn2={"doppler_hz": 3900})
    clean = Scenario(satellites=satellites, duration_s=1, bits=None)
    spur = replace(clean, tones=[Tone(offset_hz=4.092e6, power_db=-10)])
    before, after = (column(select(watch(one), "epoch"), "fom") for one in (clean, spur))
    assert (after / before)[:2] == pytest.approx([0.625, 1], abs=0.06)


@pytest.mark.parametrize(
    ("signal", "rate_hz", "prns"), [("L1CA", 4e6, None), ("L5Q", 24e6, range(1, 13))]
)
def test_foreign_codes_give_no_ghost_and_hide_no_satellite(signal, rate_hz, prns):
    foreign = [
        ForeignSignal(cn0_dbhz=62, doppler_hz=-160),
        ForeignSignal(cn0_dbhz=57, doppler_hz=2410, symbol_periods=0),
    ]
    scenario = Scenario(
        satellites=sky(3, signal, cn0_dbhz=41),
        rate_hz=rate_hz,
        duration_s=0.1,
        foreign_signals=foreign,
    )
    records = watch(scenario, prns=prns)
    assert sorted(record["prn"] for record in select(records, "acquired")) == [1, 2, 3]
    assert not trouble(records)


@pytest.mark.parametrize("symbol_periods", [20, 0])
def test_a_foreign_code_in_step_with_a_satellite_raises_no_alert(symbol_periods):
    satellites = sky(
        6, cn0_dbhz=50, **{f"prn{k}": {"doppler_hz": 1000 * k - 2700} for k in (1, 2, 3)}
    )
    foreign = ForeignSignal(cn0_dbhz=62, doppler_hz=300, symbol_periods=symbol_periods, start_s=0.1)
    records = watch(
        Scenario(satellites=satellites, rate_hz=10e6, duration_s=3, foreign_signals=[foreign])
    )
    assert nominal(records, 3.0) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("integration_s", "duration_s", "weak_dbhz", "strong_dbhz", "strong_hz"),
    [(0.01, 2.5, 49.6, 52, -6.1), (1, 60, 40, 56, 14)],
)
def test_a_stronger_satellite_at_the_same_doppler_raises_no_alert(
    integration_s, duration_s, weak_dbhz, strong_dbhz, strong_hz
):
    # At this seed's code phases, PRN 8 correlates with PRN 7 about as much as a C/A code can.
    own = {f"prn{k}": {"cn0_dbhz": dbhz} for k, dbhz in enumerate(np.linspace(35, 52, 8), 1)}
    own["prn7"] = {"cn0_dbhz": weak_dbhz, "doppler_hz": 15}
    own["prn8"] = {"cn0_dbhz": strong_dbhz, "doppler_hz": strong_hz}
    scenario = Scenario(
        satellites=sky(8, seed=1134, **own),
        rate_hz=4e6,
        duration_s=duration_s,
        seed=1134,
        monitored_only=True,
    )
    front_end = str(scenario.analog_filter)
    records = watch(scenario, integration_s=integration_s, smoothing_s=0, front_end=front_end)
    epochs = select(records, "epoch", prn=7, state="nominal")
    assert alerted(records) == []
    assert len(epochs) > 0.95 * duration_s / integration_s
    assert max(column(epochs, "fot")) < 0.9
    errors = [epoch["residual_carrier"][0] / epoch["residual_carrier_sigma"] for epoch in epochs]
    assert np.std(errors) < 1.2


def test_two_prns_of_one_transmitter_are_one_peer():
    twin = {"doppler_hz": 700, "code_offset_ms": 0.4, "threat": Threat(0, 2e6, 1e6)}
    satellites = sky(4, "B1C", prn1=twin, prn2=twin)
    scenario = Scenario(satellites=satellites, rate_hz=6e6, duration_s=0.5, monitored_only=True)
    assert alerted(watch(scenario)) == [1, 2]
    # With one other satellite there is nothing to compare with.
    epochs = select(watch(replace(scenario, satellites=satellites[:3])), "epoch")
    assert [epoch["state"] for epoch in epochs] == ["unmonitored"] * 3


@pytest.mark.parametrize(
    ("signal", "rate_hz", "true", "stated_hz"),
    [
        ("L1CA", 4e6, {"if_hz": 500}, 0),
        ("L1CA", 4e6, {"if_hz": 7e3, "clock_ppm": 20}, 0),
        ("L1CA", 4e6, {"if_hz": 1e5}, 1.5e5),
        ("L1CA", 4e6, {"conjugate": True, "clock_ppm": -18}, 0),
        ("L1CA", 4e6, {"conjugate": True, "if_hz": 420e3}, 420e3),
        ("L1CA", 4e6, {"if_hz": -420e3}, 420e3),
        ("L1CA", 4e6, {"conjugate": True, "if_hz": 30e3}, 0),
        ("B1C", 6e6, {"if_hz": -20e3}, 0),
        ("B2a", 24e6, {"if_hz": 50e3}, 0),
        ("B2a", 24e6, {"conjugate": True}, 0),
    ],
)
def test_a_wrong_if_or_mirrored_spectrum_is_corrected(signal, rate_hz, true, stated_hz):
    scenario = Scenario(
        satellites=sky(4, signal, cn0_dbhz=47),
        rate_hz=rate_hz,
        duration_s=0.5,
        monitored_only=True,
        **true,
    )
    records = watch(scenario, if_hz=stated_hz)
    (tuning,) = select(records, "station", event="tuning")
    assert (tuning["if_hz"], tuning["conjugate"]) == (
        pytest.approx(scenario.if_hz, abs=100),
        scenario.conjugate,
    )
    for satellite in scenario.satellites:
        (acquired,) = select(records, "acquired", prn=satellite.prn)
        assert acquired["doppler_hz"] == pytest.approx(
            scenario.apparent_hz(satellite.doppler_hz), abs=100
        )
    assert nominal(records, 0.5) == [1, 2, 3, 4]
    assert not trouble(records)


def test_an_if_that_changes_while_it_runs_is_followed():
    samples = simulator.generate(Scenario(satellites=sky(4), rate_hz=4e6, duration_s=4))
    samples[4_000_000:] *= np.exp(2j * np.pi * 3000 / 4e6 * np.arange(12_000_000))
    records = collect(array_source(samples), cdosqm.monitor(4e6, prns=range(1, 5)))
    assert select(records, "station", event="tuning")[-1]["if_hz"] == pytest.approx(3000, abs=100)
    assert nominal(records, 4.0) == [1, 2, 3, 4]
    assert not select(records, "alert")


@pytest.mark.parametrize(
    "lost",
    [[2_000_000, 2_000_001], [1_000_000, 1_000_001, 2_000_000, 2_000_001, 3_000_000, 3_000_001]],
)
def test_a_few_lost_samples_are_no_wrong_if(lost):
    samples = simulator.generate(
        Scenario(satellites=sky(5, cn0_dbhz=50), rate_hz=10e6, duration_s=0.5)
    )
    records = collect(
        array_source(np.delete(samples, lost)),
        cdosqm.monitor(10e6, prns=range(1, 6)),
    )
    assert len(select(records, "gap")) == len(lost) // 2
    assert not select(records, "station", event="tuning")


@pytest.mark.parametrize(("signal", "rate_hz"), [("L1CA", 4e6), ("B1C", 6e6), ("B2a", 24e6)])
@pytest.mark.parametrize("cn0_dbhz", [37, 50])
def test_lock_holds_through_a_cheap_clocks_steps_and_noise(signal, rate_hz, cn0_dbhz):
    steps = [
        ClockStep(at_s=0.3 + 0.2013 * k, ppb=ppb)
        for k, ppb in enumerate([100, -20, -100, 50, 7, -100, 100])
    ]
    scenario = Scenario(
        satellites=sky(5, signal, cn0_dbhz),
        rate_hz=rate_hz,
        duration_s=2,
        clock_steps=steps,
        clock_noise=ClockNoise(),
        monitored_only=True,
    )
    records = watch(scenario)
    assert not trouble(records)
    assert select(records, "station", event="clock")[0]["change_ppb"] == pytest.approx(100, abs=15)
    moved_hz = column(select(records, "epoch", t=2.0), "doppler_hz") - [
        s.doppler_hz for s in scenario.satellites
    ]
    # The clock also wanders by about 11 Hz. A false lock would be 25 Hz or more further off.
    assert moved_hz == pytest.approx(-37e-9 * scenario.carrier_hz, abs=18)
    assert np.ptp(moved_hz) < 10


def test_clock_steps_keep_the_sign_of_a_lag_behind_the_data():
    """Each half-cycle slip would turn it round, and the average would lose it."""
    steps = [ClockStep(at_s=0.1 + 0.0973 * k, ppb=100 * (-1) ** k) for k in range(19)]
    satellites = sky(4, cn0_dbhz=50, prn2={"threat": Threat(0.1), "behind_data": True})
    records = watch(
        Scenario(satellites=satellites, rate_hz=10e6, duration_s=2, clock_steps=steps),
        integration_s=0.1,
    )
    lags = column(select(records, "epoch", prn=2), "residual_sent")[:, 3:5].mean(axis=1)
    assert len(lags) == 20
    assert abs(np.sign(lags).sum()) == 20


@pytest.mark.parametrize("rate_hz", [2.6e6, 4.092e6, 16.368e6, 25e6, 60e6])
def test_unfiltered_chips_raise_no_alert(rate_hz):
    strengths = {
        f"prn{k + 1}": {"cn0_dbhz": dbhz} for k, dbhz in enumerate([38, 42, 46, 50, 54, 56])
    }
    records = watch(
        Scenario(satellites=sky(6, **strengths), rate_hz=rate_hz, duration_s=2, unfiltered=True)
    )
    assert not trouble(records)
    assert len(nominal(records, 2.0)) == 6


@pytest.mark.parametrize(("rate_hz", "seed"), [(2.046e6, 1), (4.092e6, 5)])
def test_the_codes_pull_in_at_a_multiple_of_the_chip_rate_raises_no_alert(rate_hz, seed):
    satellites = sky(7, cn0_dbhz=48, seed=seed)
    records = watch(Scenario(satellites=satellites, rate_hz=rate_hz, duration_s=2, seed=seed))
    assert len(select(records, "epoch", state="nominal")) == 14


def test_nor_does_it_after_a_blockage_at_a_low_doppler():
    blocked = {"doppler_hz": 107, "cn0_dbhz": [(3, 48), (3.01, 0), (4.3, 0), (4.31, 48)]}
    satellites = sky(6, cn0_dbhz=48, seed=4, prn2=blocked)
    records = watch(Scenario(satellites=satellites, rate_hz=4.092e6, duration_s=6, seed=4))
    assert len(select(records, "epoch", t=6, state="nominal")) == 6


def test_a_tone_on_a_line_of_the_secondary_code_is_not_taken_for_the_satellites_own():
    satellites = sky(2, "L5Q", prn2={"doppler_hz": 1500})
    tones = [Tone(offset_hz=1750, power_db=-28.8)]  # 45 dB-Hz
    scenario = Scenario(satellites=satellites, duration_s=1, tones=tones, monitored_only=True)
    records = watch(scenario, front_end="butterworth:24M")
    assert len(select(records, "station", event="tone")) == 1
    assert len(select(records, "epoch", state="nominal")) == 2


def test_a_strong_l5_satellite_at_zero_doppler_looks_no_worse_than_at_another():
    """Its code period is a whole number of samples, so each bin keeps its own share of edges."""
    peaks = []
    for doppler_hz in (0, -300):
        satellites = sky(3, "L5Q", 48, seed=5, prn1={"doppler_hz": doppler_hz, "cn0_dbhz": 54})
        records = watch(Scenario(satellites=satellites, rate_hz=20e6, duration_s=2, seed=5))
        peaks.append(max(epoch["fot"] for epoch in select(records, "epoch", prn=1)))
    assert peaks[0] < peaks[1] + 0.15
