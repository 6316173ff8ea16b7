"""Real stations, payloads and diffuse echoes in the simulator's samples."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import signal as sps

import cdosqm
from cdosqm import AntennaDelay, Butterworth, DiffuseEchoes, ResponseChange, Scenario, SimSatellite
from cdosqm._cli import main
from cdosqm._sources.simulator import generate

RESPONSES = Path(__file__).with_name("responses")
RATE_HZ = 100e6  # so far above the band that nothing aliases


def clean(duration_s=4e-4, satellite=None, **station):
    sky = [SimSatellite(signal="B2a", prn=7, **satellite or {})]
    made = Scenario(
        satellites=sky, rate_hz=RATE_HZ, duration_s=duration_s, noise=False, bits=None, **station
    )
    return generate(made) / np.sqrt(10**4.5 / RATE_HZ)


def through(samples, response):
    return np.fft.ifft(np.fft.fft(samples) * response(np.fft.fftfreq(len(samples), 1 / RATE_HZ)))


def error(made, wanted):
    return np.abs(made - wanted)[3000:-3000].max()


def test_a_payload_filters_its_own_satellite():
    poles = sps.cheby1(5, 0.3, 2 * np.pi * 14e6, analog=True)
    fine_hz = np.linspace(0, 30e6, 300_001)
    width_hz = 2 * fine_hz[np.abs(sps.freqs(*poles, 2 * np.pi * fine_hz)[1]) ** 2 >= 0.5][-1]
    made = clean(satellite={"payload": f"chebyshev:{width_hz}:5:0.3"})
    assert error(made, through(clean(), lambda hz: sps.freqs(*poles, 2 * np.pi * hz)[1])) < 3e-3
    assert error(made, clean()) > 1


def test_a_lopsided_antenna_is_read_from_its_file():
    path = RESPONSES / "b200_28M_antenna.csv"
    hz, gain_db, phase_deg = np.loadtxt(path, delimiter=",", skiprows=1).T
    phase_deg -= hz * np.interp(0, hz, np.gradient(phase_deg, hz))  # the cable's delay

    def response(at_hz):
        gain = 10 ** (np.interp(at_hz, hz, gain_db) / 20)
        return gain * np.exp(1j * np.radians(np.interp(at_hz, hz, phase_deg)))

    made = clean(antenna=str(path))
    assert error(made, through(clean(), response)) < 5e-3
    assert error(made, clean()) > 0.1


def test_diffuse_echoes_have_their_power_and_their_spread_of_delays():
    def spectrum(samples):
        return np.fft.fft(samples[-100_000:])  # one period of the code, without the data component

    options = {"duration_s": 2e-3, "monitored_only": True, "front_end": Butterworth(60e6)}
    hz = np.fft.fftfreq(100_000, 1 / RATE_HZ)
    plain, powers, delays_s = spectrum(clean(**options, satellite={"first_period": 0})), [], []
    for seed in range(20):
        own = {"diffuse": DiffuseEchoes(rms=0.1), "first_period": 0}
        added = spectrum(clean(**options, satellite=own, seed=seed)) - plain
        power = np.abs(np.fft.ifft(added * plain.conj() * (np.abs(hz) < 40e6))) ** 2
        lags = np.arange(-20, 90)
        powers.append(np.sum(np.abs(added) ** 2) / np.sum(np.abs(plain) ** 2))
        delays_s.append(np.sum(power[lags] * lags) / RATE_HZ / power[lags].sum() * powers[-1])
    assert np.sqrt(np.mean(powers)) == pytest.approx(0.1, rel=0.15)
    assert np.sum(delays_s) / np.sum(powers) == pytest.approx(80e-9, rel=0.25)


def test_diffuse_echoes_turn_at_their_fading_rate():
    def added(fading_hz):
        own = {"diffuse": DiffuseEchoes(rms=0.2, rays=1, fading_hz=fading_hz)}
        return clean(2e-3, own) - clean(2e-3)

    turned, still = added(300), added(0)
    turns = [np.vdot(still[k : k + 5000], turned[k : k + 5000]) for k in range(0, 200_000, 5000)]
    rates_hz = np.angle(np.divide(turns[1:], turns[:-1])) / (2 * np.pi * 5000 / RATE_HZ)
    assert 10 < abs(rates_hz.mean()) <= 300
    assert np.abs(np.abs(turned) - np.abs(still)).max() < 1e-3


@pytest.mark.parametrize("elevation_deg", [90, 30, 5])
def test_the_antennas_delay_follows_the_elevation(elevation_deg):
    def response(hz):
        delay_s = 10e-9 + 6e-9 * hz**2 / (hz**2 + 10e6**2)
        phase = np.fft.ifftshift(np.cumsum(np.fft.fftshift(delay_s))) * (hz[1] - hz[0])
        return np.exp(-2j * np.pi * (1 - np.sin(np.radians(elevation_deg))) * (phase - phase[0]))

    low = {"elevation_deg": elevation_deg}
    made = clean(satellite=low, antenna_delay=AntennaDelay(delay_s=10e-9, dispersion_s=6e-9))
    assert error(made, through(clean(satellite=low), response)) < 3e-3


def test_the_antennas_delay_moves_as_a_satellite_rises():
    delay = AntennaDelay(delay_s=20e-9)
    rising = clean(8e-3, {"elevation_deg": [(0, 10), (8e-3, 90)]}, antenna_delay=delay)
    for elevation_deg in (30, 60):
        steady = clean(8e-3, {"elevation_deg": elevation_deg}, antenna_delay=delay)
        near = slice((at := (elevation_deg - 10) * 10_000) - 300, at + 300)
        assert np.abs(rising - steady)[near].max() < 0.01
        assert np.abs(steady - clean(8e-3, {"elevation_deg": elevation_deg}))[near].max() > 0.05


def test_a_response_steps_and_then_drifts():
    narrow, narrower = Butterworth(16e6, 2), Butterworth(8e6, 2)
    changes = [
        ResponseChange(at_s=1e-3, antenna=narrow),
        ResponseChange(at_s=2e-3, over_s=4e-3, antenna=narrower),
    ]
    steady = [clean(7e-3, antenna=one) for one in (None, narrow, narrower)]
    t_s = np.arange(700_000) / RATE_HZ
    share = np.interp(t_s, [2e-3, 6e-3], [0, 1])
    wanted = np.where(t_s < 1e-3, steady[0], (1 - share) * steady[1] + share * steady[2])
    assert error(clean(7e-3, changes=changes), wanted) < 0.01


@pytest.mark.parametrize(
    ("change", "expected_mhz"),
    [
        ({"antenna": Butterworth(8e6)}, [24, 24, 24]),
        ({"front_end": Butterworth(8e6)}, [24, 8, 8]),
        ({"front_end": Butterworth(8e6), "over_s": 0.01}, [24, 12.6, 8]),
    ],
)
def test_the_noise_follows_the_receiver_and_not_the_antenna(change, expected_mhz):
    changes = [ResponseChange(at_s=0.005, **change)]
    noise = generate(Scenario(satellites=[], duration_s=0.02, bits=None, changes=changes))
    found_mhz = [25 * np.var(noise[k - 20_000 : k + 20_000]) for k in (50_000, 250_000, 450_000)]
    assert found_mhz == pytest.approx(expected_mhz, rel=0.06)


def simulate(folder, *words):
    return main(["simulate", str(folder / "sky"), "--duration", "0.01", *map(str, words)])


def truth(folder, kind):
    meta = json.loads((folder / "sky.sigmf-meta").read_text())
    return meta["global"], [note for note in meta["annotations"] if note["cdosqm:kind"] == kind]


@pytest.mark.parametrize(
    ("radio", "rate_hz"),
    [("b200", 28e6), ("x310", 50e6), ("n210", 25e6), ("HackRF", 20e6), ("rtlsdr", 2.4e6)],
)
def test_a_radio_gives_its_usual_rate_and_its_noise_band(tmp_path, capsys, radio, rate_hz):
    flags = "--radio", radio, "--cn0", 20, "--format", "cf32", "--duration", 2e6 / rate_hz
    assert simulate(tmp_path, *flags) == 0
    assert "assumed" in capsys.readouterr().out
    header, (response,) = truth(tmp_path, "response")
    assert header["core:sample_rate"] == rate_hz
    assert response["cdosqm:front_end"].startswith(radio.lower())
    power = np.var(np.fromfile(tmp_path / "sky.sigmf-data", np.complex64))
    assert power * rate_hz == pytest.approx(header["cdosqm:bandwidth_hz"], rel=0.1)


def test_flags_give_each_satellite_its_own_payload_and_echoes(tmp_path):
    assert simulate(tmp_path, "--payloads", "--diffuse", 0.05) == 0
    satellites = truth(tmp_path, "satellite")[1]
    assert len({note["cdosqm:payload"] for note in satellites}) == len(satellites) == 6
    assert all(-2e-9 <= note["cdosqm:lag_s"] <= 5e-9 for note in satellites)
    assert {note["cdosqm:diffuse"]["rms"] for note in satellites} == {0.05}


@pytest.mark.parametrize(
    "station", sorted({p.stem.rpartition("_")[0] for p in RESPONSES.iterdir()})
)
def test_a_scenario_finds_the_responses_beside_it(tmp_path, station):
    for part in ("receiver", "antenna"):
        shutil.copy(RESPONSES / f"{station}_{part}.csv", tmp_path / f"{part}.csv")
    rate_hz = 1e6 * float(station.partition("_")[2][:-1])
    (tmp_path / "s.toml").write_text(
        f'rate_hz = {rate_hz}\nfront_end = "receiver.csv"\nantenna = "antenna.csv"\n'
        'changes = [{ at_s = 0.005, antenna = "butterworth:8M" }]\nsatellites = [{ prn = 1 }]\n'
    )
    assert simulate(tmp_path, "--scenario", tmp_path / "s.toml") == 0
    antennas = [note["cdosqm:antenna"] for note in truth(tmp_path, "response")[1]]
    assert [name.partition(":")[0] for name in antennas] == ["measured", "butterworth"]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("", "--radio b210", "choose one of b200"),
        ("", "--radio x310 --rate 28M", "give 25M or 28.5714M"),
        ("", "--radio b200 --bandwidth 20M", "leave out --bandwidth"),
        ("", "--radio b200 --front-end ideal:20M", "leave out one"),
        ("", "--radio b200 --format ri8 --if 7M", "complex samples"),
        ('front_end = "ideal:20M"', "--bandwidth 20M", "leave out --bandwidth"),
        ('antenna = "nowhere.csv"', "", "antenna: the filter 'nowhere.csv' is neither"),
        (f'front_end = "{RESPONSES}/rtlsdr_2.4M_antenna.csv"', "", "measure out to 10 dB"),
        ("changes = [{ at_s = 1 }]", "", "changes nothing"),
        (
            'changes = [{at_s = 1, over_s = 2, antenna = "ideal"}, {at_s = 2, antenna = "ideal"}]',
            "",
            "list them in order",
        ),
        ("antenna_delay = { delay_s = 5 }", "", "delay_s is 5"),
        ('unfiltered = true\nradio = "b200"', "", "unfiltered"),
    ],
)
def test_a_station_that_makes_no_sense_is_refused(tmp_path, capsys, text, flags, words):
    (tmp_path / "s.toml").write_text(f"{text}\nsatellites = [{{ prn = 1 }}]\n")
    assert simulate(tmp_path, "--scenario", tmp_path / "s.toml", *flags.split()) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.glob("sky*"))


def test_a_radios_band_is_centred_on_its_tuning_and_not_on_the_carrier():
    made = Scenario(
        satellites=[], radio="hackrf", rate_hz=20e6, if_hz=3e6, duration_s=0.02, bits=None
    )
    hz, density = sps.welch(generate(made), 20e6, return_onesided=False, detrend=False)
    assert abs(np.sum(hz * density) / np.sum(density)) < 0.1e6


def test_payloads_leave_the_rest_of_a_sky_as_it_was():
    plain, own = (cdosqm.simulated_sky("L1CA", "1-3", payloads=flag) for flag in (False, True))
    assert [one.doppler_hz for one in own] == [one.doppler_hz for one in plain]
    assert all(one.payload for one in own)
