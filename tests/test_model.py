"""The model against closed forms, a slow direct calculation and independent cross-check values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from cdosqm import Threat
from cdosqm._base import cache
from cdosqm._model import analytic
from cdosqm._model.analytic.ranging import TrackingErrors
from cdosqm._model.filters import Butterworth, MixedButterworth, Resonator
from cdosqm._model.signals import SIGNALS
from cdosqm._model.threats import ThreatSpace, threat_table
from test_accumulator import CROSS_CHECKS

DELAYS_CHIPS = [0.0526, 0.0784, 0.0576, 0.0526, 0.0321, 0.528, 0.572]


@pytest.mark.parametrize(("row", "delay_chips"), list(zip(CROSS_CHECKS, DELAYS_CHIPS, strict=True)))
def test_shapes_and_delays_match_the_cross_check_table(row, delay_chips):
    name, threat, expected = row
    model = analytic.EdgeModel(SIGNALS[name], [threat], Butterworth(), 1)
    assert model.delay_chips[0] == pytest.approx(delay_chips, rel=2e-3)
    rising = model.shapes(SIGNALS[name].default_bin_edges_chips).rising[0]
    assert rising == pytest.approx(expected, abs=2e-3)


def direct_zeros_m(signal, threat, front_end, spacing_chips, discriminator, reach_chips):
    """The stable zeros, nearest the peak first. From the closed-form spectrum, with no table."""
    frequency_hz = np.arange(1, 10000) * 10e3
    x = frequency_hz / signal.chip_rate_hz
    spectrum = {
        (1,): np.sinc(x),
        (1, 0): np.sinc(x / 2),
        (1, -1): np.sinc(x / 2) * np.sin(np.pi * x / 2),
    }[signal.replica]
    terms = spectrum**2 * front_end.response(frequency_hz) * threat.response(frequency_hz)
    terms *= 1 + np.exp(-2j * np.pi * x * threat.delta_chips)

    def correlation(chips):
        return (terms * np.exp(2j * np.pi * x * chips)).real.sum()

    def early_minus_late(chips):
        inner, outer = (
            correlation(chips - half) - correlation(chips + half)
            for half in (spacing_chips / 2, spacing_chips)
        )
        return inner if discriminator == "early-late" else 2 * inner - outer

    grid = np.arange(-0.1, reach_chips, 0.01) * signal.chip_rate_hz / 1.023e6
    peak = max(grid, key=correlation)
    signs = np.array([early_minus_late(chips) > 0 for chips in grid])
    zeros = [
        brentq(early_minus_late, *grid[k : k + 2]) for k in np.flatnonzero(signs[1:] > signs[:-1])
    ]
    zeros.sort(key=lambda zero: abs(zero - peak))
    return np.array(zeros) * 299792458 / signal.chip_rate_hz


def modelled_errors_m(signal, threat, front_end, spacing_chips, discriminator, any_lock=False):
    table = threat_table([threat])
    tracking = TrackingErrors(signal, table, [spacing_chips], [front_end], discriminator)
    return tracking.errors_m(front_end, any_lock)[:, 0, 0]


@pytest.mark.parametrize(
    ("name", "threat", "front_end", "spacing_chips"),
    [
        ("L1CA", Threat(0, 11.2e6, 0.8e6), MixedButterworth(24e6), 0.12),
        ("L1CA", Threat(-0.0437, 7.3e6, 6.3e6), Butterworth(12e6), 0.087),
        ("B1C", Threat(-0.03, 3e6, 11e6), Resonator(12e6, 5, "rising"), 0.08),
        ("B1C", Threat(0.02, 1.5e6, 0.1e6), Resonator(16e6, 4, "falling"), 0.1),
        ("B2a", Threat(-0.6, 2e6, 15e6), Resonator(12e6, 5, "rising"), 0.9),
    ],
)
def test_range_errors_match_a_direct_calculation(name, threat, front_end, spacing_chips):
    signal, user = SIGNALS[name], (front_end, spacing_chips, "early-late")
    deformed, nominal = (direct_zeros_m(signal, one, *user, 0.4)[0] for one in (threat, Threat()))
    assert modelled_errors_m(signal, threat, *user) == pytest.approx(deformed - nominal, abs=0.01)


@pytest.mark.parametrize(
    ("name", "threat", "user", "reach_chips"),
    [
        ("L1CA", Threat(0.03, 9e6, 2e6), (Butterworth(16e6), 0.1, "double-delta"), 0.4),
        (
            "L1CA",
            Threat(0, 4e6, 0.8e6),
            (Resonator(7e6, 4, "rising", 600e-9), 0.2, "double-delta"),
            0.9,
        ),
        (
            "L1CA",
            Threat(0.1, 4e6, 0.8e6),
            (Resonator(2e6, 5, "falling", 600e-9), 0.045, "early-late"),
            1.2,
        ),
        ("L1CA", Threat(-0.12, 5e6, 3e6), (Butterworth(2e6), 1.1, "early-late"), 1.2),
        ("L1OC", Threat(0.02, 6e6, 2e6), (Butterworth(12e6), 0.05, "early-late"), 0.4),
        ("B1C", Threat(0.05, 0.3e6, 0.5e6), (Butterworth(14e6), 0.1, "early-late"), 2.5),
        ("B2a", Threat(1.25, 3e6, 40e6), (Butterworth(24e6), 1.0, "early-late"), 0.4),
    ],
)
def test_narrow_and_double_delta_receivers_and_wide_threats_match_it_too(
    name, threat, user, reach_chips
):
    signal = SIGNALS[name]
    locks_m = [direct_zeros_m(signal, one, *user, reach_chips)[0] for one in (threat, Threat())]
    assert modelled_errors_m(signal, threat, *user) == pytest.approx(-np.diff(locks_m), abs=0.03)


def test_on_a_split_peak_the_model_finds_both_locks():
    signal, threat = SIGNALS["L1CA"], Threat(0.12, 12e6, 0.8e6)
    user = MixedButterworth(24e6), 0.045, "double-delta"
    nominal_m = direct_zeros_m(signal, Threat(), *user, 0.4)[0]
    zeros_m = direct_zeros_m(signal, threat, *user, 0.4) - nominal_m
    errors_m = modelled_errors_m(signal, threat, *user, any_lock=True)
    assert np.ptp(errors_m) > 10
    assert np.abs(errors_m[:, None] - zeros_m).min(axis=1) == pytest.approx(0, abs=0.03)


def test_a_late_falling_edge_moves_a_symmetric_receiver_by_half_of_it():
    user = MixedButterworth(), 0.1, "early-late"
    errors_m = modelled_errors_m(SIGNALS["L1CA"], Threat(0.06), *user)
    assert errors_m == pytest.approx(0.03 * 293.052, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "threats", "risky"),
    [("L1CA", 25915, 13820), ("B1C", 15344, 3927), ("B2a", 7599, 1819)],
)
def test_the_risky_group_is_within_the_cross_check_models_precision(name, threats, risky):
    requirement = analytic.Requirement.standard(SIGNALS[name])
    errors = analytic.ranging_errors(requirement)
    assert len(requirement.receivers) == 126
    assert len(errors.threats) == threats
    assert np.sort(errors.max_pre_m)[-risky] == pytest.approx(requirement.merr_m, abs=0.015)


@pytest.mark.parametrize(
    ("rate_hz", "paper", "physical"),
    [
        (24e6, 0.0507, 0.0510),
        (33e6, 0.0369, 0.0435),
        (48e6, 0.0254, 0.0392),
        (72e6, 0.0169, 0.0384),
    ],
)
def test_both_noise_models_match_the_cross_check_table(rate_hz, paper, physical):
    chain = SIGNALS["L1CA"], Butterworth(), rate_hz, SIGNALS["L1CA"].default_bin_edges_chips
    assert analytic.paper_sigmas(*chain) / 10**2.25 == pytest.approx(paper, abs=1e-4)
    variances = np.diag(analytic.physical_covariance(*chain, jitter=False))
    assert np.sqrt(variances) / 10**2.25 == pytest.approx(physical, abs=1e-4)


@pytest.mark.parametrize(
    ("delay", "centre_s", "edge_s"), [("rising", 0, 150e-9), ("falling", 150e-9, 0)]
)
def test_a_resonator_has_the_stated_bandwidth_and_group_delay(delay, centre_s, edge_s):
    gains = Resonator(20e6, 4, delay).response(np.array([0, 1e3, 10e6, 10.001e6]))
    assert abs(gains[2]) ** 2 == pytest.approx(0.5)
    delays_s = -np.angle(gains[1::2] / gains[::2]) / (2 * np.pi * 1e3)
    assert delays_s == pytest.approx([centre_s, edge_s], abs=1e-10)


def test_a_damaged_or_unwritable_cache_changes_no_result(tmp_path, monkeypatch):
    space = ThreatSpace((0.1,), (8e6,), (8e6,), (2e6,))
    requirement = replace(analytic.Requirement.standard(SIGNALS["L1CA"]), threat_space=space)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    expected = analytic.ranging_errors(requirement).max_pre_m.tolist()
    (entry,) = tmp_path.glob("cdosqm/*.npz")
    entry.write_bytes(entry.read_bytes()[:200])
    assert analytic.ranging_errors(requirement).max_pre_m.tolist() == expected
    monkeypatch.setenv("XDG_CACHE_HOME", str(entry))  # a file, where a folder is needed
    assert analytic.ranging_errors(requirement).max_pre_m.tolist() == expected


def test_the_cache_answers_only_the_same_question(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    answers = [
        cache.cached("t", key, lambda n=n: {"n": np.array(n)}) for n, key in enumerate("aba")
    ]
    assert [int(answer["n"]) for answer in answers] == [0, 1, 0]
