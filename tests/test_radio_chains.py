"""The typical radios, the filters that they are made of, and `assess --radio`."""

import json

import numpy as np
import pytest
from scipy import signal as dsp

import cdosqm
from cdosqm import InputError
from cdosqm._cli.assess import assess as assess_command
from cdosqm._design.chain import SignalChain
from cdosqm._design.correlators import Correlators
from cdosqm._design.metrics import bin_layout, parse_metrics
from cdosqm._model import analytic
from cdosqm._model.filters import (
    RADIOS,
    Butterworth,
    Cascade,
    Chebyshev,
    OffCentre,
    model_of,
    parse_filter,
    radio_receiver,
    radio_taps,
    typical_antenna,
)
from cdosqm._model.signals import SIGNALS
from cdosqm._sources.simulator.front_end import step_response

L1CA = SIGNALS["L1CA"]
RESPONSE = "frequency_hz,gain_db,phase_deg\n0,0,0\n5e6,0,0\n10e6,-3,0\n15e6,-12,0\n20e6,-30,0\n"


def gain_db(model, frequency_hz):
    return 20 * np.log10(np.abs(model.response(np.array(frequency_hz, float))) + 1e-15)


@pytest.mark.parametrize(("order", "ripple_db"), [(3, 0.1), (4, 0.4), (6, 2.0)])
def test_a_chebyshev_filter_is_scipys_scaled_to_its_3_db_width(order, ripple_db):
    x = np.linspace(0, 3, 30001)
    _, expected = dsp.freqs(*dsp.cheby1(order, ripple_db, 1, analog=True), x)
    expected /= expected[0]
    edge = x[np.abs(expected) ** 2 >= 0.5][-1]
    found = Chebyshev(30e6, order, ripple_db).response(15e6 * x / edge)
    assert np.abs(found - expected).max() < 3e-3


def test_an_off_centre_filter_has_its_gain_and_width_relative_to_the_carrier():
    model = OffCentre(Butterworth(20e6, 2), 10e6)
    assert model.response(np.zeros(1))[0] == pytest.approx(1)
    assert gain_db(model, [10e6, 20e6]) == pytest.approx([3.01, 0], abs=0.01)
    assert model.bandwidth_hz == pytest.approx(20e6 * 3**0.25, rel=2e-3)  # where 1 + x^4 = 4


def cic(factor):
    return (np.poly1d(np.ones(factor)) ** 4).coeffs, factor


HB3, HB2, HB1, FIR, HB47, HB63, SHORT, LONG = (
    (getattr(radio_taps, name), 2)
    for name in (
        *("AD9361_HB3", "AD9361_HB2", "AD9361_HB1", "AD9361_FIR"),
        *("USRP_HB47", "USRP_HB63", "N210_SHORT_HB", "N210_LONG_HB"),
    )
)
DEC3 = radio_taps.AD9361_DEC3, 3


@pytest.mark.parametrize(
    ("name", "rate_hz", "corners_hz", "stages"),
    [
        ("b200", 28e6, {1: 35e6, 3: 19.6e6}, [HB3, HB2, HB1, FIR]),
        ("b200", 22e6, {1: 27.5e6, 3: 15.4e6}, [DEC3, HB2, HB1, FIR]),
        ("b200", 60e6, {1: 70e6, 3: 39.2e6}, [HB2, HB1, FIR]),
        ("b200", 6e6, {1: 60e6, 3: 33.6e6}, [DEC3, HB1, FIR, cic(2), HB47, HB47]),
        ("x310", 50e6, {5: 80e6}, [HB47, HB47]),
        ("x310", 40e6, {5: 80e6}, [cic(5)]),
        ("x310", 12.5e6, {5: 80e6}, [cic(2), HB47, HB47, HB63]),
        ("n210", 25e6, {5: 20e6}, [SHORT, LONG]),
        ("n210", 50e6, {5: 20e6}, [SHORT]),
        ("n210", 10e6, {5: 20e6}, [cic(5), LONG]),
    ],
)
def test_a_usrp_passes_a_tone_as_its_stages_do_in_the_time_domain(
    name, rate_hz, corners_hz, stages
):
    decimation = np.prod([factor for _, factor in stages])
    for tone_hz in rate_hz * np.array([0.11, -0.37, 0.48, 0.53]):
        samples = np.exp(2j * np.pi * tone_hz / rate_hz * np.arange(200 * decimation) / decimation)
        for order, corner_hz in corners_hz.items():
            samples *= dsp.freqs(*dsp.butter(order, corner_hz, analog=True), [tone_hz])[1]
        for taps, factor in stages:
            samples = dsp.lfilter(np.array(taps) / sum(taps), 1, samples)[::factor]
        (found,) = radio_receiver(name, rate_hz).response(np.array([tone_hz]))
        assert abs(found) == pytest.approx(abs(samples[-1]), abs=1e-9)


@pytest.mark.parametrize(
    ("stage", "usable_share", "least_db"),
    [(HB47, 0.83, 64), (HB63, 0.87, 64), (FIR, 0.9, 70), (LONG, 0.7, 70)],
)
def test_a_half_band_rejects_the_aliases_of_the_band_it_was_designed_for(
    stage, usable_share, least_db
):
    """UHD states 64 dB, and shares of 83 and 88 %; the second is met to within a point."""
    aliases = np.linspace(1 - usable_share / 2, 1, 500)
    _, gain = dsp.freqz(stage[0], worN=aliases, fs=2)
    assert round(20 * np.log10(sum(stage[0]) / np.abs(gain).max())) >= least_db


def test_a_hackrf_takes_the_filter_of_libhackrf_and_falls_about_as_its_manual_says():
    assert np.abs(gain_db(radio_receiver("hackrf", 20e6), np.linspace(0, 7.5e6))).max() < 0.11
    assert gain_db(radio_receiver("hackrf", 19e6), [7.5e6]) < -1
    narrowest = gain_db(radio_receiver("hackrf", 2e6), [1e6, 2e6, 2.8e6])
    assert np.all(np.abs(narrowest - [-4, -33, -60]) < [1, 9, 3])  # the shape is only assumed


@pytest.mark.parametrize("name", RADIOS)
def test_a_receiver_has_unit_gain_no_delay_and_a_short_response(name):
    rate_hz = RADIOS[name].usual_rate_hz
    receiver = radio_receiver(name.upper(), rate_hz)
    assert receiver.response(np.array([0, 1e-3 * rate_hz])) == pytest.approx([1, 1], abs=1e-4)
    assert 0.8 * rate_hz < receiver.bandwidth_hz < rate_hz
    assert gain_db(receiver, [receiver.bandwidth_hz / 2]) == pytest.approx([-3], abs=0.15)
    assert gain_db(receiver, rate_hz * np.arange(2, 40, 0.05)).max() < -55
    step = step_response(Cascade(typical_antenna(), receiver), rate_hz)
    assert len(step.values) < 64 * step.points_per_sample


@pytest.mark.parametrize("name", SIGNALS)
def test_the_typical_antenna_passes_every_signal_and_is_lopsided(name):
    antenna = typical_antenna(SIGNALS[name].carrier_hz)
    assert np.abs(gain_db(antenna, np.linspace(-6e6, 6e6))).max() < 0.6
    assert np.ptp(gain_db(antenna, [-25e6, 25e6])) > 10


@pytest.mark.parametrize(
    "model",
    [
        Chebyshev(30e6, 5, 0.25),
        OffCentre(Butterworth(40e6, 4), -6.5e6),
        radio_receiver("x310", 33.33e6),
        Cascade(typical_antenna(1600.995e6), radio_receiver("rtlsdr", 2.048e6)),
    ],
    ids=str,
)
def test_a_filter_is_read_from_its_own_name(model):
    assert parse_filter(str(model).upper()) == model_of(str(model)) == model


def test_the_name_of_a_moved_cascade_gives_the_same_response():
    model = OffCentre(Cascade(OffCentre(Chebyshev(40e6), 3e6), Butterworth()), 2e6)
    frequency_hz = np.linspace(-30e6, 30e6)
    assert model_of(str(model)).response(frequency_hz) == pytest.approx(
        model.response(frequency_hz)
    )


def test_a_record_may_name_a_fitted_antenna_ahead_of_three_stages():
    name = "butterworth:12M:2+chebyshev:52M:5:0.5@+8M+ideal:30M+b200:28M"
    assert str(model_of(name)) == name
    with pytest.raises(InputError, match="too many parts"):
        model_of(f"{name}+ideal:30M")


def test_a_sign_in_a_number_joins_nothing():
    expected = Cascade(OffCentre(Butterworth(24e6), 2e6), Chebyshev(30e6))
    assert parse_filter("butterworth:2.4e+7@+2e+6 + chebyshev:+30M") == expected


@pytest.mark.parametrize("file_name", ["antenna.csv", "lna+cable@roof.csv"])
def test_files_and_models_are_joined_but_another_programs_name_opens_no_file(tmp_path, file_name):
    path = tmp_path / file_name
    path.write_text(RESPONSE)
    antenna, receiver = parse_filter(path), radio_receiver("b200", 28e6)
    assert parse_filter(f"{path}+b200:28M") == Cascade(antenna, receiver)
    assert parse_filter(f"{path}+{path}@+1M") == Cascade(antenna, OffCentre(antenna, 1e6))
    assert model_of(str(Cascade(antenna, receiver))).second == receiver
    with pytest.raises(InputError, match="not a model"):
        model_of(f"b200:28M+{path}")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("b200", "as in b200:28M"),
        ("b200:62M", "1M to 61.44M"),
        ("x310:28M", "25M or 28.5714M"),
        ("n210:100M", "1M to 50M"),
        ("hackrf:0", "1M to 20M"),
        ("chebyshev:30M:4:0", "ripple"),
        ("chebyshev:30M:4:0.5:1", "too many parts"),
        ("ideal:20M@+11M", "within 10M"),
        ("ideal:20M@", "offset"),
        ("ideal:20M@1M@1M", "bandwidth"),
        ("ideal+", "neither a model nor a file"),
        ("ideal+ideal+ideal+ideal", "too many parts"),
    ],
)
def test_an_impossible_name_is_refused_with_advice(text, advice):
    with pytest.raises(InputError, match=advice):
        parse_filter(text)


def test_an_antenna_does_not_narrow_the_noise_of_the_receiver_behind_it():
    receiver, bins = Butterworth(), bin_layout(L1CA)
    both = Cascade(Butterworth(6e6, 2), receiver)

    def before_normalising(front_end, own):
        chain = SignalChain(L1CA, front_end, 33e6, bins, parse_metrics("shape", bins), receiver=own)
        power = analytic.nominal_model(L1CA, front_end).prompt[0] ** 2
        return power * np.array(
            [
                chain.noise_covariance("paper")[0, 0],
                chain.noise_covariance()[0, 0],
                Correlators(L1CA, front_end, own).noise_covariance(jitter=False)[1, 1],
            ]
        )

    alone = before_normalising(receiver, None)
    assert before_normalising(both, receiver) == pytest.approx(alone, rel=0.05)
    assert np.all(before_normalising(both, None)[:2] < 0.5 * alone[:2])


@pytest.mark.slow
def test_assess_takes_a_radio_at_its_usual_rate_and_says_that_it_is_not_measured(tmp_path, capsys):
    requirement = tmp_path / "few.toml"
    requirement.write_text(
        "[threats]\ndelta_chips = [0.1]\nfd_mhz = [8]\nsigma_mnp_s = [2]\n"
        '[users]\nspacings_chips = [0.1]\nfilters = ["butterworth:16M"]\n'
    )
    assess_command(radio="N210", metrics="paper8", requirement=str(requirement), as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert (found["radio"], found["rate_hz"]) == ("n210", 25e6)
    assert found["front_end"] == f"{typical_antenna()}+n210:25M"
    assert any("assumed and not measured" in note for note in found["notes"])
    noise_through_both = cdosqm.assess(
        "L1CA",
        rate_hz=25e6,
        front_end=found["front_end"],
        metrics="paper8",
        requirement=requirement,
    )
    assert found["cmb"] == pytest.approx(noise_through_both.cmb)
    assert found["mde"] != pytest.approx(noise_through_both.mde, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"radio": "b200", "front_end": "butterworth"}, "leave out --front-end"),
        ({"radio": "b200", "bandwidth_hz": "24M"}, "leave out --front-end and --bandwidth"),
        ({"radio": "x310", "rate_hz": "33M"}, "28.5714M or 33.3333M"),
        ({"radio": "pluto"}, "choose one of b200, x310"),
    ],
)
def test_assess_refuses_a_radio_that_it_cannot_set_up(settings, advice):
    with pytest.raises(InputError, match=advice):
        cdosqm.assess("L1CA", **settings)
