"""The simulator's statistics, converter and block."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
from gnuradio import blocks, gr
from scipy import optimize, stats
from scipy import signal as sps

from cdosqm import Butterworth, Scenario, SimSatellite, Threat, Tone, simulated_sky, simulator
from cdosqm._base.errors import InputError
from cdosqm._model.signals import SIGNALS, code_levels
from cdosqm._sources.simulator import generate

BOC11, BOC61 = (1, -1), (1, -1) * 6


def scenario(*satellites, **options):
    return Scenario(**{"satellites": satellites, "duration_s": 0.02, "bits": None, **options})


def replica(code, prn, chips, shape=(1,)):
    levels = np.kron(code_levels(code, prn), shape)
    return levels[np.floor(chips * len(shape)).astype(int) % len(levels)]


@pytest.mark.parametrize(
    ("name", "threat", "delay_chips", "wanted"),
    [
        ("L1CA", None, 0.0526, "-1.009 -1.009 -0.998 -0.659 0.434 1.224 1.102 0.913"),
        ("L1CA", (0.05,), 0.0784, "-1.023 -1.009 -0.642 0.479 1.249 1.107 0.925 1.019"),
        ("L1CA", (0, 10e6, 4e6), 0.0576, "-0.980 -0.983 -1.013 -0.884 0.080 1.815 2.098 0.474"),
        ("B1C", None, 0.0526, "-1.027 -1.027 -1.016 -0.671 0.441 1.246 1.122 0.929"),
        ("B1C", (-0.05, 8e6, 2e6), 0.0321, "-1.712 -1.711 -0.831 -0.268 -0.621 -0.702 0.875 2.698"),
        ("B2a", None, 0.528, "-0.789 -1.216 -1.136 -0.660 0.484 1.313 1.196 0.808"),
        ("B2a", (0, 10e6, 4e6), 0.572, "-0.501 -1.334 -1.498 -0.606 0.557 1.546 1.582 0.543"),
    ],
)
def test_rising_edges_match_an_independent_frequency_domain_model(
    name, threat, delay_chips, wanted
):
    signal = SIGNALS[name]
    code = signal.components[0].code
    satellite = SimSatellite(signal=name, prn=1, threat=threat and Threat(*threat))
    rate_hz = 25e6 + 1 / signal.period_s  # so that no two edges meet the samples alike
    samples = generate(
        scenario(satellite, noise=False, duration_s=signal.period_s, rate_hz=8 * rate_hz)
    ).real
    chips = np.arange(len(samples)) / (8 * rate_hz) * signal.chip_rate_hz

    def correlation(delay):
        return np.mean(samples * replica(code, 1, chips - delay, signal.replica))

    half = signal.spacing_chips / 2
    delay = optimize.brentq(
        lambda x: correlation(x - half) - correlation(x + half),
        delay_chips - half / 2,
        delay_chips + half / 2,
        xtol=1e-5,
    )
    assert delay == pytest.approx(delay_chips, abs=0.02 * signal.spacing_chips)
    levels = signal.replica_levels(1)
    rising = np.flatnonzero(levels > np.roll(levels, 1)) / len(signal.replica) + delay
    bounds = np.searchsorted(chips, rising[1:-2, None] + signal.default_bin_edges_chips)
    sums = np.concatenate([[0], np.cumsum(samples, dtype=float)])[bounds]
    cdos = np.diff(sums).sum(axis=0) / np.diff(bounds).sum(axis=0) / correlation(delay)
    assert cdos == pytest.approx([float(x) for x in wanted.split()], abs=0.03)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        (
            "B1C",
            [
                ("BDS_B1C_PILOT", BOC11, 1j * np.sqrt(29 / 44)),
                ("BDS_B1C_PILOT", BOC61, np.sqrt(1 / 11)),
                ("BDS_B1C_DATA", BOC11, 1 / 2),
            ],
        ),
        ("B2a", [("BDS_B2A_PILOT", (1,), 1j), ("BDS_B2A_DATA", (1,), 1)]),
    ],
)
def test_components_have_the_power_and_phase_of_the_icd(name, parts):
    @dataclass(frozen=True)
    class Wide:
        bandwidth_hz: float = 500e6

        def response(self, frequency_hz):
            return np.exp(-((frequency_hz / 425e6) ** 2)) + 0j

    signal = SIGNALS[name]
    satellite = SimSatellite(signal=name, prn=9, first_period=0)
    sky = scenario(satellite, noise=False, front_end=Wide(), duration_s=signal.period_s)
    samples = generate(sky) / np.sqrt(10**4.5 / 25e6)
    chips = np.arange(len(samples)) / 25e6 * signal.chip_rate_hz
    replicas = np.array([replica(code, 9, chips, shape) for code, shape, _ in parts])
    found = np.linalg.lstsq(replicas.T, samples, rcond=None)[0]
    found *= code_levels(signal.components[0].secondary, 9)[0]
    wanted = np.array([gain for *_, gain in parts]) / parts[0][2]
    assert found[:-1] == pytest.approx(wanted[:-1], abs=0.015)
    assert found[-1] ** 2 == pytest.approx(wanted[-1] ** 2, abs=0.03)  # data has either sign


@pytest.mark.parametrize(("prn", "periods"), [(5, 20), (131, 2)])
def test_data_symbols_are_random_and_last_their_number_of_periods(prn, periods):
    satellite = SimSatellite(prn=prn, first_period=0)
    samples = generate(scenario(satellite, noise=False, rate_hz=2.5e6, duration_s=0.06 * periods))
    chips = (np.arange(len(samples)) / 2.5e6 - 5e-7) * 1.023e6
    signs = np.sign((samples.real * replica("GPS_L1CA", prn, chips)).reshape(-1, 2500).sum(axis=1))
    symbols = signs.reshape(-1, periods)
    assert np.all(symbols == symbols[:, :1])
    assert 18 <= np.count_nonzero(np.diff(symbols[:, 0])) <= 42


@pytest.mark.parametrize(
    ("options", "loss_db"),
    [
        ({}, 0.07),  # the filter's loss, here and below
        ({"bits": 8}, 0.07),
        ({"bits": 2}, 0.07 + 0.55),
        ({"bits": 1}, 0.07 + 1.96),
        ({"real": True, "rate_hz": 50e6, "if_hz": 12.5e6, "bits": 8}, 0.07),
    ],
)
def test_measured_cn0_is_that_asked_for_less_the_textbook_losses(options, loss_db):
    sky = scenario(SimSatellite(prn=3, cn0_dbhz=55, first_period=0), duration_s=0.08, **options)
    samples = generate(sky)
    t = np.arange(len(samples)) / sky.rate_hz
    chips = (t - 51.4e-9) * 1.023e6
    wiped = samples * np.exp(-2j * np.pi * sky.if_hz * t) * replica("GPS_L1CA", 3, chips)
    amplitude = np.abs(wiped.reshape(4, -1).mean(axis=1).real).mean()
    density = 2 * wiped.imag.reshape(-1, 250).mean(axis=1).var() * 250 / sky.rate_hz
    assert 10 * np.log10(amplitude**2 / density) == pytest.approx(55 - loss_db, abs=0.25)


@pytest.mark.parametrize(("rate_hz", "shift_hz"), [(24e6, 0), (10e6, 0), (72e6, 0), (40e6, 3e6)])
def test_noise_has_the_analog_spectrum_folded_by_sampling(rate_hz, shift_hz):
    class Mistuned(Butterworth):
        def response(self, frequency_hz):
            return super().response(frequency_hz - shift_hz)

    noise = generate(scenario(rate_hz=rate_hz, duration_s=1e6 / rate_hz, front_end=Mistuned()))
    f, density = sps.welch(noise, rate_hz, nperseg=128, detrend=False, return_onesided=False)
    aliases = f - shift_hz + rate_hz * np.arange(-9, 10)[:, None]
    wanted = np.sum(1 / (1 + (aliases / 12e6) ** 12), axis=0)
    assert density * rate_hz == pytest.approx(wanted, rel=0.06, abs=1e-4)


def test_noise_is_gaussian_far_into_its_tails_and_never_repeats():
    # Folded twenty times, the noise is white, so the generator is seen without smoothing.
    noise = generate(scenario(rate_hz=1e6, duration_s=4, front_end=Butterworth(20e6)))
    values = noise.view(np.float32) / noise.real.std()
    for sigmas in (1, 2, 3, 4, 4.5):
        expected = len(values) * 2 * stats.norm.sf(sigmas)
        assert abs(np.count_nonzero(np.abs(values) > sigmas) - expected) < 4 * np.sqrt(expected)
    some = values[: 1 << 20]
    correlation = np.fft.irfft(np.abs(np.fft.rfft(some)) ** 2) / len(some)
    assert np.abs(correlation[1:]).max() < 6 / np.sqrt(len(some))


def test_a_tone_has_its_frequency_power_and_times():
    tone = Tone(offset_hz=1.5e6, power_db=10, start_s=0.005, end_s=0.015)
    noise = generate(scenario(if_hz=2e6))
    added = generate(scenario(if_hz=2e6, tones=[tone])) - noise
    assert np.flatnonzero(np.abs(added) > 1e-3)[[0, -1]].tolist() == [125_000, 374_999]
    line = np.mean(added * np.exp(-2j * np.pi * 3.5e6 * np.arange(len(added)) / 25e6)) * 2
    assert abs(line) ** 2 / noise.var() == pytest.approx(10, rel=0.01)


def test_dc_stays_at_zero_frequency_whatever_the_if():
    samples = generate(scenario(if_hz=3e6, dc_offset=0.5 - 0.25j, bits=12))
    assert samples.mean() / samples.real.std() == pytest.approx(0.5 - 0.25j, abs=0.01)


@pytest.mark.parametrize(("bits", "levels"), [(1, [-1, 1]), (2, [-3, -1, 1, 3])])
def test_few_bits_give_odd_levels(bits, levels):
    assert np.unique(generate(scenario(bits=bits)).view(np.float32)).tolist() == levels


def test_a_late_strong_tone_clips_and_does_not_wrap():
    sky = scenario(bits=8, tones=[Tone(offset_hz=1e3, power_db=40, start_s=0.01)])
    late = generate(sky)[250_000:].real
    assert (late.min(), late.max()) == (-128, 127)


BUSY = scenario(
    *simulated_sky("L1CA", [1, 2], threat=Threat(0.1, 5e6, 1e6), onset_s=0.001),
    *simulated_sky("B1C", [1]),
    duration_s=0.0031,
    bits=8,
)


@pytest.mark.parametrize(
    ("item_type", "axis", "most_items"),
    [("cf32", "f4", 997), ("ci16", "i2", 7), ("ci8", "i1", 100_000)],
)
def test_the_block_ends_by_itself_with_the_same_samples_for_any_buffer(item_type, axis, most_items):
    sink = blocks.vector_sink_b(2 * np.dtype(axis).itemsize)
    graph = gr.top_block()
    graph.connect(simulator(BUSY, item_type), sink)
    graph.run(most_items)
    assert np.array_equal(np.frombuffer(bytes(sink.data()), axis), generate(BUSY).view("f4"))


def test_the_seed_alone_decides_the_samples():
    assert np.array_equal(generate(BUSY), generate(BUSY))
    assert abs(np.corrcoef(generate(BUSY), generate(replace(BUSY, seed=1)))[0, 1]) < 0.03


def test_a_new_threat_changes_only_its_satellite_from_then_on():
    good, bad = SimSatellite(prn=1), SimSatellite(prn=2, doppler_hz=900)
    threat = Threat(-0.1, 9e6, 2e6)
    source = simulator(scenario(good, bad))
    before, after = np.empty((2, 50_000), np.complex64)
    source._read_into(before)
    source.set_threat(2, threat)
    source._read_into(after)
    assert np.array_equal(before, generate(scenario(good, bad))[:50_000])
    deformed = generate(scenario(good, replace(bad, threat=threat)))
    assert np.abs(after - deformed[50_000:100_000])[3000:].max() < 1e-5


def test_a_threat_can_be_set_while_the_flowgraph_runs():
    source = simulator(scenario(SimSatellite(prn=1, cn0_dbhz=74), noise=False, duration_s=None))
    magnitude, average = blocks.complex_to_mag(), blocks.integrate_ff(25_000)
    probe, graph = blocks.probe_signal_f(), gr.top_block()
    graph.connect(source, magnitude, average, probe)

    def settles(low, high):
        deadline = time.monotonic() + 20
        while time.monotonic() < deadline:
            if low < probe.level() / 25_000 < high:
                return True
            time.sleep(0.002)
        return False

    graph.start()
    try:
        assert settles(0.95, 1.0)
        source.set_threat(1, Threat(0, 1.5e6, 0.1e6))
        assert settles(1.5, 20)
        source.set_threat(1, None)
        assert settles(0.95, 1.0)
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: SimSatellite(prn=0), "no PRN 0"),
        (lambda: SimSatellite(prn=1, doppler_hz=float("nan")), "doppler_hz"),
        (lambda: SimSatellite(prn=1, cn0_dbhz=[(2, 40), (1, 45)]), "a time in cn0_dbhz"),
        (lambda: SimSatellite(prn=1, rise_s=2, set_s=1), "set_s"),
        (lambda: SimSatellite(prn=1, signal="B1C", threat=Threat(0.6)), "delta_chips"),
        (lambda: SimSatellite(prn=1, threat=Threat(0, 10, 4)), "fd_hz"),
        (
            lambda: simulator(scenario(SimSatellite(prn=1), SimSatellite(prn=1, signal="B2a"))),
            "carriers",
        ),
        (lambda: scenario(SimSatellite(prn=1), SimSatellite(prn=1)), "twice"),
        (lambda: scenario(rate_hz=25), "rate_hz"),
        (lambda: scenario(real=True), "need an IF"),
        (lambda: simulator(scenario(bits=12), "ci8"), "cannot hold"),
        (lambda: simulator(BUSY).set_threat(1, None), "2 satellites match"),
        (lambda: simulator(BUSY).set_threat(2, Threat(3.0)), "delta_chips"),
    ],
)
def test_nonsense_is_refused_by_name(make, words):
    with pytest.raises(InputError, match=words):
        make()
