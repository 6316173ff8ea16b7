import numpy as np
import pytest
from gnuradio import blocks
from scipy.signal import butter, lfilter

import cdosqm
from cdosqm import Scenario, SimSatellite
from cdosqm._base.errors import InputError
from cdosqm._model.filters import Butterworth
from cdosqm._sources import simulator
from harness import collect, column, select, sky, watch

RATES_HZ = {"L1CA": 6e6, "B1C": 6e6, "B2a": 24e6}


def chain(rate_hz, integration_s=0.1, **settings):
    return [
        cdosqm.tracker(rate_hz, **settings),
        cdosqm.cdo_accumulator(integration_s=integration_s),
        cdosqm.metric_smoother(),
        cdosqm.sqm_detector(),
    ]


@pytest.mark.parametrize("signal", RATES_HZ)
@pytest.mark.slow
def test_lock_is_acquired_and_held_at_35_dbhz(signal):
    satellites = sky(3, signal, cn0_dbhz=35, prn2={"doppler_rate_hz_s": 0.9})
    records = watch(Scenario(satellites=satellites, rate_hz=RATES_HZ[signal], duration_s=3))
    assert not select(records, "lost")
    for satellite in satellites:
        (acquired,) = select(records, "acquired", prn=satellite.prn)
        assert acquired["t"] < 0.5
        assert acquired["doppler_hz"] == pytest.approx(satellite.doppler_hz, abs=5)
        epochs = select(records, "epoch", prn=satellite.prn)
        assert len(epochs) == 3
        # Filtering costs up to 1 dB of the correlation.
        assert column(epochs, "cn0_dbhz") == pytest.approx(34.5, abs=1.5)


@pytest.mark.parametrize(
    ("signal", "chip_ms"), [("L1CA", 1 / 1023), ("B1C", 1 / 1023), ("B2a", 1 / 10230)]
)
def test_code_offset_is_the_true_one_plus_the_filter_delay(signal, chip_ms):
    satellites = sky(4, signal, cn0_dbhz=47, seed=3)
    records = watch(Scenario(satellites=satellites, rate_hz=25e6, duration_s=0.05))
    for satellite in satellites:
        (acquired,) = select(records, "acquired", prn=satellite.prn)
        expected_ms = satellite.code_offset_ms + 0.0526 / 1023
        assert acquired["code_offset_ms"] == pytest.approx(expected_ms, abs=0.05 * chip_ms)


def test_boc_is_not_locked_on_a_side_peak_behind_a_narrow_filter():
    satellites = sky(8, "B1C", cn0_dbhz=38, seed=1)
    scenario = Scenario(
        satellites=satellites, rate_hz=4e6, duration_s=0.1, front_end=Butterworth(2.6e6)
    )
    records = watch(scenario)
    late_chips = [
        1023 * (select(records, "acquired", prn=s.prn)[0]["code_offset_ms"] - s.code_offset_ms)
        for s in satellites
    ]
    assert np.ptp(late_chips) < 0.15


def test_a_strong_satellite_is_not_found_under_other_prns():
    strong = SimSatellite(prn=7, cn0_dbhz=60, doppler_hz=1234, code_offset_ms=0.3)
    scenario = Scenario(satellites=[strong], rate_hz=4e6, duration_s=0.1)
    # Not even when the strong one is unknown to the tracker.
    others = [prn for prn in range(1, 17) if prn != 7]
    assert not select(watch(scenario, prns=others), "acquired")
    assert [r["prn"] for r in select(watch(scenario, prns=range(1, 17)), "acquired")] == [7]


def test_satellites_that_set_rise_and_return_are_followed():
    outage = [(1.0, 46), (1.001, 0), (2.0, 0), (2.001, 46)]
    satellites = sky(4, prn1={"cn0_dbhz": outage}, prn2={"rise_s": 1.2})
    records = watch(Scenario(satellites=satellites, rate_hz=4e6, duration_s=4))
    (lost,) = select(records, "lost")
    assert (lost["prn"], lost["reason"]) == (1, "signal faded")
    assert 1 < lost["t"] < 1.5
    assert 2 <= select(records, "acquired", prn=1)[1]["t"] < 3
    assert 1.2 <= select(records, "acquired", prn=2)[0]["t"] < 2.5
    assert len(select(records, "epoch", t=4.0)) == 4
    assert not select(records, "alert")


def test_sbas_and_qzss_are_searched_by_default():
    satellites = [*sky(1, first_prn=123), *sky(1, first_prn=194, seed=1)]
    records = watch(Scenario(satellites=satellites, rate_hz=4e6, duration_s=0.04), prns=None)
    assert {record["prn"] for record in select(records, "acquired")} == {123, 194}


def test_a_tuning_error_does_not_pull_the_code_off():
    # The carrier is 400 Hz from where the tracker expects it, but the code does not follow.
    scenario = Scenario(satellites=sky(1, cn0_dbhz=55), rate_hz=25e6, duration_s=1.5, if_hz=400)
    last = select(watch(scenario, if_hz=0, integration_s=0.5), "epoch")[-1]
    assert last["cdo"][3:6] == pytest.approx([-0.659, 0.434, 1.224], abs=0.08)


@pytest.fixture(scope="module")
def samples():
    satellites = [*sky(3), *sky(1, "B1C", first_prn=4)]
    return simulator.generate(
        Scenario(satellites=satellites, rate_hz=25e6, duration_s=0.1, if_hz=1e5)
    )


def run_samples(samples, most_items=None, **settings):
    settings = {"signals": "L1CA,B1C", "prns": [1, 2, 3, 4], "if_hz": 1e5} | settings
    return collect(blocks.vector_source_c(samples), *chain(25e6, **settings), most_items=most_items)


def test_records_do_not_depend_on_buffer_size_or_threads(samples):
    records = run_samples(samples, threads=1)
    assert len(select(records, "epoch")) == 4
    assert run_samples(samples, most_items=997, threads=2) == records


def test_conjugated_samples_give_the_same_records(samples):
    assert run_samples(samples.conj(), conjugate=True) == run_samples(samples)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate_hz": 0}, "sample rate"),
        ({"rate_hz": float("nan")}, "cannot read the rate"),
        ({"rate_hz": 4e6, "signals": "B2a"}, "needs at least"),
        ({"rate_hz": 25e6, "signals": "L1CA,B2a"}, "different carriers"),
        ({"rate_hz": 25e6, "prns": [300]}, "no PRN 300"),
        ({"rate_hz": 25e6, "item_type": "ri8"}, "give the IF"),
        ({"rate_hz": 25e6, "item_type": "cu4"}, "unknown sample format"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        cdosqm.tracker(**settings)


def test_a_crowd_of_strong_satellites_is_not_found_under_other_prns():
    satellites = cdosqm.simulated_sky("L1CA", range(1, 7), cn0_dbhz=52)
    scenario = Scenario(satellites=satellites, rate_hz=25e6, duration_s=0.1, if_hz=420e3)
    acquired = select(watch(scenario, prns=None), "acquired")
    assert sorted(record["prn"] for record in acquired) == list(range(1, 7))


@pytest.mark.slow
def test_strong_pulses_do_not_widen_the_measured_band():
    """A wider band during an alert would pass for a filter that narrows afterwards."""
    scenario = Scenario(
        satellites=sky(1), rate_hz=25e6, duration_s=1.05, front_end=Butterworth(12e6), bits=None
    )
    samples = simulator.generate(scenario)
    pulse = 700 * samples.std() * lfilter(*butter(6, 6e6, fs=25e6), np.eye(1, 80)[0])
    for start in range(0, len(samples) - len(pulse), 5003):
        samples[start : start + len(pulse)] += pulse
    monitor = cdosqm.monitor(25e6, prns=[1], bandwidth_hz=24e6)
    (heartbeat,) = select(collect(blocks.vector_source_c(samples), monitor), "heartbeat")
    assert heartbeat["bandwidth_hz"] == pytest.approx(12e6, rel=0.08)
