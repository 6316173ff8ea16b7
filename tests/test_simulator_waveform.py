"""Noise-free samples against the analog system, solved exactly on a far finer grid."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import signal as sps
from scipy.special import erf

from cdosqm import Butterworth, Echo, Scenario, SimSatellite, Threat
from cdosqm._model.signals import SIGNALS, Component, code_levels
from cdosqm._sources.simulator import generate

FINE_HZ = 1200 * 1.023e6
PRN = 7


def clean(satellite, duration_s, rate_hz=25e6, **options):
    """Samples scaled so that the monitored component has unit amplitude at 45 dB-Hz."""
    scenario = Scenario(
        satellites=[satellite],
        rate_hz=rate_hz,
        duration_s=duration_s,
        noise=False,
        bits=None,
        **options,
    )
    return generate(scenario) / np.sqrt(10**4.5 / rate_hz)


def analog(waveform, rate_hz, threat, offset_hz):
    """A staircase through the threat's ringing and the reference filter, by partial fractions."""
    poles = sps.butter(6, 2 * np.pi * 12e6, analog=True, output="zpk")[1]
    gain = np.prod(-poles)
    poles = poles - 2j * np.pi * offset_hz  # the receiver's filter, seen from the carrier
    if threat.fd_hz:
        pole = -threat.sigma_np_s + 2j * np.pi * threat.fd_hz
        gain *= abs(pole) ** 2
        poles = np.append(poles, [pole, pole.conjugate()])
    total = 0
    for pole in poles:
        residue = gain / np.prod(pole - poles[poles != pole])
        decay = np.exp(pole / rate_hz)
        total = total + sps.lfilter([0, residue * (decay - 1) / pole], [1, -decay], waveform)
    return total


def delay_falls(waveform, points):
    return (np.maximum if points > 0 else np.minimum)(waveform, np.roll(waveform, points))


def candidates(satellite, start, count, filter_offset_hz=None):
    """The waveform around a code start at fine point `start`, for every choice of data."""
    signal, threat = SIGNALS[satellite.signal], satellite.threat or Threat()
    per_chip = round(FINE_HZ / signal.chip_rate_hz)
    n = np.arange(-200_000, count) - start
    late = [0, 0]  # ahead of the data, and behind it
    late[satellite.behind_data] += round(threat.delta_chips * per_chip)
    late[satellite.is_lag_behind_data] += round(satellite.lag_s * FINE_HZ)
    offset_hz = satellite.doppler_hz if filter_offset_hz is None else filter_offset_hz
    fine_hz = FINE_HZ * (1 + satellite.doppler_hz / signal.carrier_hz)
    choices = []
    for component in signal.components:
        levels, parts = code_levels(component.code, PRN), len(component.chip_shape)
        chip, part = n // per_chip % len(levels), n % per_chip * parts // per_chip
        code = levels[chip] * component.shapes(len(levels))[chip, part]
        signs = [(1, 1), (1, -1)] if component.has_data else [(1, 1)]
        secondary = code_levels(component.secondary, PRN) if component.secondary else np.ones(1)
        period = satellite.first_period + np.where(n < 0, -1, 0)
        options = []
        for before, after in signs:
            symbols = np.where(n < 0, before, after) * secondary[period % len(secondary)]
            for sign in (1, -1) if component.has_data else (1,):
                sent = delay_falls(delay_falls(code, late[0]) * symbols * sign, late[1])
                options.append(component.gain * analog(sent, fine_hz, threat, offset_hz)[200_000:])
        choices.append(options)
    return choices


def worst_error(satellite, decimation=49, filter_offset_hz=None, **options):
    """The largest error, in amplitudes, with the data signs that fit best."""
    signal = SIGNALS[satellite.signal]
    fine_hz = FINE_HZ * (1 + satellite.doppler_hz / signal.carrier_hz)
    start, count = 70_001, 150_000
    satellite = replace(satellite, code_offset_ms=1e3 * start / fine_hz)
    made = clean(satellite, count / fine_hz, fine_hz / decimation, **options)[:-50]
    t = np.arange(len(made)) * decimation / fine_hz
    carrier = np.exp(2j * np.pi * (satellite.doppler_hz + options.get("if_hz", 0)) * t)
    choices = candidates(satellite, start, count, filter_offset_hz)
    return min(
        np.abs(made - carrier * sum(part[::decimation][: len(made)] for part in parts)).max()
        for parts in itertools.product(*choices)
    )


def satellite(signal="L1CA", **options):
    return SimSatellite(signal=signal, prn=PRN, **{"first_period": 0, **options})


@pytest.mark.parametrize(
    ("signal", "threat"),
    [
        ("L1CA", None),
        ("L1CA", Threat(0.12)),
        ("L1CA", Threat(-0.07, 7.3e6, 0.8e6)),
        ("B1C", None),
        ("B1C", Threat(0.05, 1.5e6, 0.1e6)),
        ("L1C", None),
        ("L1C", Threat(-0.06, 5e6, 2e6)),
        ("L1OC", Threat(0.05, 9e6, 1e6)),
        ("B2a", Threat(0.9)),
        ("B2a", Threat(-0.9, 20e6, 20e6)),
    ],
)
def test_samples_match_the_analog_solution(signal, threat):
    assert worst_error(satellite(signal, threat=threat, doppler_hz=1234.0)) < 2e-3


def test_ringing_that_lasts_tens_of_microseconds_is_kept_whole():
    # It resonates with the code to several times the amplitude, which magnifies any truncation.
    assert worst_error(satellite("B2a", threat=Threat(0, 4e6, 0.1e6))) < 3e-3


@pytest.mark.parametrize("behind", [False, True])
@pytest.mark.parametrize("delta_chips", [0.3, -0.3])
@pytest.mark.parametrize("next_sign", [1, -1])
def test_a_fault_ahead_of_or_behind_the_symbols_moves_the_right_edges(
    behind, delta_chips, next_sign
):
    secondary = code_levels("BDS_B2A_PILOT_SECONDARY", PRN)
    flip = next(k for k in range(1, 100) if secondary[k] == next_sign == -secondary[k - 1])
    deformed = satellite("B2a", threat=Threat(delta_chips), behind_data=behind, first_period=flip)
    assert worst_error(deformed) < 1e-3


@pytest.mark.parametrize("behind", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_natural_lag_may_arise_on_the_other_side_of_the_symbols(behind, sign):
    """B1C has plain edges and bursts of them."""
    secondary = code_levels("BDS_B1C_PILOT_SECONDARY", PRN)
    steady = next(k for k in range(1, 100) if secondary[k] == sign == secondary[k - 1])
    flawed = satellite(
        "B1C",
        threat=Threat(-0.04),
        behind_data=behind,
        lag_s=12 / FINE_HZ,
        lag_behind_data=not behind,
        first_period=steady,
    )
    assert worst_error(flawed) < 2e-3


@pytest.mark.parametrize("decimation", [17, 307])
def test_the_filter_acts_before_sampling_at_any_rate(decimation):
    deformed = satellite(threat=Threat(0.05, 10e6, 4e6))
    assert worst_error(deformed, decimation, front_end=Butterworth(), if_hz=-1.1e6) < 1e-3


def test_a_filter_that_is_lopsided_about_the_carrier_is_honoured():
    @dataclass(frozen=True)
    class Mistuned:
        bandwidth_hz: float = 24e6

        def response(self, frequency_hz):
            return Butterworth().response(frequency_hz + 3e6)

    assert worst_error(satellite(), filter_offset_hz=3e6, front_end=Mistuned()) < 1e-3


def test_an_acausal_filter_adds_no_delay():
    @dataclass(frozen=True)
    class Gaussian:
        bandwidth_hz: float = 8e6

        def response(self, frequency_hz):
            return np.exp(-2 * (np.pi * 30e-9 * frequency_hz) ** 2) + 0j

    made = clean(satellite(first_period=1), 1e-4, front_end=Gaussian()).real
    code = code_levels("GPS_L1CA", PRN)[np.arange(-5, 110)]
    since = np.arange(len(made))[:, None] / 25e6 - np.arange(-4, 110) / 1.023e6
    wanted = code[0] + (1 + erf(since / 30e-9 / np.sqrt(2))) / 2 @ np.diff(code)
    assert np.abs(made * np.sign(made @ wanted) - wanted).max() < 5e-4


def test_a_chip_with_four_levels_needs_only_a_description(monkeypatch):
    shape = np.sqrt(10 / 11) * np.repeat([1, -1], 6) - np.sqrt(1 / 11) * np.tile([1, -1], 6)
    pilot = Component("BDS_B1C_PILOT", chip_shape=tuple(shape))
    monkeypatch.setitem(SIGNALS, "B1C", replace(SIGNALS["B1C"], components=(pilot,)))
    assert worst_error(satellite("B1C")) < 1e-3


def test_a_threat_starts_at_its_onset():
    threat = Threat(0.1, 8e6, 1e6)
    nominal, always, late = (
        clean(satellite(**options), 1e-3)
        for options in ({}, {"threat": threat}, {"threat": threat, "onset_s": 0.5e-3})
    )
    assert np.array_equal(late[:12_495], nominal[:12_495])
    assert np.abs(late - always)[12_800:].max() < 1e-4
    assert np.abs(late - nominal)[12_500:12_700].max() > 0.5


def test_a_satellite_is_heard_from_its_rise_until_it_sets():
    whole = clean(satellite("B1C"), 2e-3)
    part = clean(satellite("B1C", rise_s=0.7e-3, set_s=1.5e-3), 2e-3)
    assert not part[:17_500].any()
    assert not part[37_500:].any()
    assert np.abs(part - whole)[17_500:37_500].max() < 1e-5


def test_an_echo_is_a_delayed_scaled_and_turning_copy():
    echo = Echo(delay_s=7 / 25e6, amplitude=0.4, phase_rad=1.0, fading_hz=30)
    direct = clean(satellite("B2a"), 3e-3)
    both = clean(satellite("B2a", echoes=[echo]), 3e-3)
    turn = np.exp(1j + 2j * np.pi * 30 * np.arange(7, len(direct)) / 25e6)
    assert np.abs(both[7:] - direct[7:] - 0.4 * turn * direct[:-7]).max() < 1e-3


def test_a_fast_clock_lowers_carrier_and_code_together():
    true = clean(satellite(doppler_hz=2000), 20e-3, 25e6 * (1 + 20e-6))
    seen = clean(satellite(doppler_hz=2000), 20e-3, clock_ppm=20)
    oscillator = np.exp(-2j * np.pi * 1575.42e6 * 20e-6 / (1 + 20e-6) * np.arange(500_000) / 25e6)
    ratio = np.vdot(true[:500_000] * oscillator, seen) / np.vdot(seen, seen)
    assert abs(ratio) == pytest.approx(1, abs=1e-3)


def test_doppler_rate_moves_carrier_and_code_together():
    moving = clean(satellite("B2a", doppler_hz=-500, doppler_rate_hz_s=1000), 0.5, 4e6)[-2000:]
    t = 0.5 - 1000 / 4e6  # compare with the steady satellite that it is tangent to here
    lag_cycles = 1000 * t**2 / 2
    steady = satellite(
        "B2a",
        doppler_hz=-500 + 1000 * t,
        phase_rad=-2 * np.pi * (lag_cycles % 1),
        code_offset_ms=1e3 * lag_cycles / 1176.45e6,
    )
    assert np.abs(moving - clean(steady, 0.5, 4e6)[-2000:]).max() < 5e-3


def test_cn0_follows_its_profile():
    steady = clean(satellite(), 30e-3, 4e6)
    fading = clean(satellite(cn0_dbhz=[(0.01, 45), (0.02, 35)]), 30e-3, 4e6)
    for t, wanted_db in [(0.005, 0), (0.0125, -2.5), (0.015, -5), (0.025, -10)]:
        near = slice(int(t * 4e6) - 2048, int(t * 4e6) + 2048)
        ratio = np.linalg.norm(fading[near]) / np.linalg.norm(steady[near])
        assert 20 * np.log10(ratio) == pytest.approx(wanted_db, abs=0.3)
