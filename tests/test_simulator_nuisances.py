"""The simulator's nuisances against closed forms."""

import numpy as np
import pytest

from cdosqm import ClockNoise, ClockStep, ForeignSignal, InputError, Scenario, SimSatellite, Tone
from cdosqm._model.signals import SIGNALS
from cdosqm._sources import simulator
from cdosqm._sources.simulator.scenario_file import read_scenario

L1_HZ = 1575.42e6


def clean(satellites=(), **settings):
    defaults = {"rate_hz": 2e6, "duration_s": 0.02, "noise": False, "bits": None}
    return simulator.generate(Scenario(satellites=satellites, **defaults | settings))


def clock_lead_s(**settings):
    samples = clean(tones=[Tone(offset_hz=0, power_db=0)], **settings)
    return -np.unwrap(np.angle(samples[::100]).astype(float)) / (2 * np.pi * L1_HZ)


def test_a_residual_carrier_is_a_line_at_the_satellites_doppler():
    plain, leaky = (
        clean(
            [SimSatellite(prn=1, cn0_dbhz=63, doppler_hz=700, residual_carrier=size)],
            unfiltered=True,
        )
        for size in (0, 0.05j)
    )
    expected = (
        0.05j * np.sqrt(10**6.3 / 2e6) * np.exp(2j * np.pi * 700 / 2e6 * np.arange(len(plain)))
    )
    assert np.abs(leaky - plain - expected).max() < 1e-4


def test_unfiltered_chips_are_the_code_itself_and_a_lag_moves_its_falling_edges():
    satellite = SimSatellite(prn=5, cn0_dbhz=80, first_period=0, lag_s=30e-9)
    samples = clean([satellite], rate_hz=100e6, duration_s=1e-3, unfiltered=True).real
    chips, levels = np.arange(len(samples)) * 1.023e-2, SIGNALS["L1CA"].replica_levels(5)
    on_time, late = (levels[np.floor(chips - lag).astype(int)] for lag in (1e-6, 0.03069))
    expected = np.maximum(on_time, late) * np.sign(samples @ on_time)
    assert np.mean(np.abs(samples - expected) > 0.01) < 1e-4


def test_a_foreign_signal_has_its_power_and_repeats_every_millisecond():
    foreign = ForeignSignal(
        cn0_dbhz=60, doppler_hz=0, chips=511, symbol_periods=0, code_offset_ms=0.0001
    )
    samples = clean(foreign_signals=[foreign], unfiltered=True)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(0.5, rel=0.01)
    assert np.abs(samples[2000:] - samples[:-2000]).max() < 0.01


def test_a_clock_step_moves_carrier_and_code_together():
    step = {"clock_steps": [ClockStep(at_s=0.1, ppb=1000)], "duration_s": 0.3}
    assert clock_lead_s(**step)[[1000, -1]] == pytest.approx([0, 2e-7], abs=2e-10)
    settings = {"rate_hz": 20e6, "unfiltered": True}
    moved = clean([SimSatellite(prn=1)], **settings, **step)[-2000:]
    still = clean([SimSatellite(prn=1)], **settings, duration_s=0.3)
    matches = [abs(np.vdot(still[-2000 - late : len(still) - late], moved)) for late in range(8)]
    assert np.argmax(matches) == 4


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        (ClockNoise(h0=2e-19, h_minus_2=0), lambda tau_s: 2e-19 / (2 * tau_s)),
        (ClockNoise(h0=0, h_minus_2=2e-20), lambda tau_s: 2 * np.pi**2 / 3 * 2e-20 * tau_s),
    ],
)
def test_clock_noise_has_the_allan_variance_of_its_spectrum(noise, variance):
    lead_s = clock_lead_s(clock_noise=noise, duration_s=8)[::400]
    assert np.mean(np.diff(lead_s, 2) ** 2) / (2 * 0.02**2) / variance(0.02) == pytest.approx(
        1, abs=0.25
    )


def test_conjugated_samples_are_the_conjugate():
    satellites = [SimSatellite(prn=1, doppler_hz=900)]
    assert np.array_equal(clean(satellites, conjugate=True), clean(satellites).conj())


def test_a_scenario_file_names_them_all(tmp_path):
    path = tmp_path / "sky.toml"
    path.write_text(
        "unfiltered = true\nclock_noise = {}\nclock_steps = [{ at_s = 1, ppb = 20 }]\n"
        "foreign_signals = [{ cn0_dbhz = 59 }]\n"
        "[[satellites]]\nprn = 1\nresidual_carrier = [0.05, -0.01]\nlag_s = 3e-9\n"
    )
    assert read_scenario(path, {}, {}) == Scenario(
        satellites=[SimSatellite(prn=1, residual_carrier=0.05 - 0.01j, lag_s=3e-9)],
        unfiltered=True,
        clock_noise=ClockNoise(),
        clock_steps=[ClockStep(at_s=1, ppb=20)],
        foreign_signals=[ForeignSignal(cn0_dbhz=59)],
    )
    with pytest.raises(InputError, match="unfiltered samples have no front_end"):
        read_scenario(path, {}, {"bandwidth_hz": 4e6})
