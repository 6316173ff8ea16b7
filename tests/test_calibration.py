import json

import numpy as np
import pytest

import stations
from cdosqm import Butterworth, InputError, Scenario, Threat
from cdosqm._cli import main
from cdosqm._model.threats import threat_table
from cdosqm._monitor.calibration import model
from cdosqm._monitor.calibration.learn import learn
from cdosqm._monitor.calibration.observations import Epochs, SignalObservations
from cdosqm._monitor.setup import Setup
from cdosqm._sources.simulator.recording import write_recording
from harness import column, select, sky, watch, watch_epochs
from orbit_files import HEADER, SUNDAY, ephemeris

PRNS = range(1, 7)


@pytest.fixture
def calibrate(tmp_path, capsys):
    """Gives the L1CA calibration and the report, or the error."""

    def call(*logs, status=0):
        paths = [stations.write(tmp_path / f"{k}.jsonl", log) for k, log in enumerate(logs)]
        assert main(["calibrate", *paths, "--out", str(tmp_path / "c.json")]) == status
        output = capsys.readouterr()
        return output.err if status else (model.load(tmp_path / "c.json")["L1CA"], output.out)

    return call


@pytest.fixture(scope="module")
def setup():
    return Setup.read(select(stations.records(1), "setup")[0])


def drawn(setup, duration_s, law):
    """Observations whose true mean and noise are known, to check the statistics against.

    `law(prn, t)` takes arrays, and may give `elevation_deg`, `cn0_dbhz`, `bias` and `noise`.
    """
    prn, t = (x.ravel() for x in np.meshgrid(PRNS, np.arange(1.0, duration_s + 1), indexing="ij"))
    fields = {"elevation_deg": np.nan, "cn0_dbhz": 45, "bias": 0, "noise": 1} | law(prn, t)
    elevation_deg, cn0_dbhz, bias, noise = (x + np.zeros_like(t) for x in fields.values())
    factor = np.linalg.cholesky(setup.chain.noise_covariance() + 1e-3 * np.eye(24))
    scale = 10 ** (-cn0_dbhz[:, None] / 20)
    errors = (
        noise[:, None] * scale * (np.random.default_rng(0).normal(size=(len(t), 24)) @ factor.T)
    )
    cdos = setup.chain.nominal_cdos() + bias[:, None] + errors
    epochs = Epochs(prn, prn, cn0_dbhz, elevation_deg, cdos, scale * np.linalg.norm(factor, axis=1))
    observed = SignalObservations(setup, "drawn")
    observed.epochs = lambda: epochs
    return observed


def test_mean_and_sigma_follow_the_elevation(setup):
    def law(prn, t):
        elevation_deg = 10 + (t / 5 + 13 * prn) % 80
        return {
            "elevation_deg": elevation_deg,
            "bias": 0.1 * (elevation_deg / 90) ** 2,
            "noise": 2 - elevation_deg / 90,
        }

    learned = learn(drawn(setup, 400, law))
    thermal = np.sqrt(np.diag(setup.chain.noise_covariance())) / 10**2.25
    for elevation_deg in (15, 50, 85):
        mean, _, sigma = learned.by_elevation.at(elevation_deg, 3)
        assert mean - setup.chain.nominal_cdos() == pytest.approx(
            0.1 * (elevation_deg / 90) ** 2, abs=0.015
        )
        assert np.mean(sigma / thermal) == pytest.approx(1.05 * (2 - elevation_deg / 90), rel=0.08)


def test_without_elevations_the_mean_follows_cn0(setup):
    def law(prn, t):
        cn0_dbhz = 40 + (t / 20 + 2 * prn) % 10
        return {"cn0_dbhz": cn0_dbhz, "bias": 0.01 * (cn0_dbhz - 45)}

    learned = learn(drawn(setup, 200, law))
    assert learned.by_elevation is None
    rise = learned.by_cn0.at(49, 1)[0] - learned.by_cn0.at(41, 1)[0]
    assert rise.mean() == pytest.approx(0.08, abs=0.01)
    assert learned.by_cn0.at(60, 1)[0] == pytest.approx(learned.by_cn0.at(50, 1)[0], abs=1e-3)


def test_heavy_tails_are_overbounded(setup):
    observed = drawn(setup, 300, lambda _, t: {"noise": np.where(t % 50 == 0, 4, 1)})
    learned = learn(observed)
    mean, _, sigma = learned.by_cn0.at(45, 1)
    scores = (observed.epochs().cdos - mean) / sigma
    assert learned.by_cn0.overbound.min() > 1.6
    assert np.mean(abs(scores) > 3) < 0.0027


@pytest.mark.slow
def test_a_logs_elevations_and_strengths_reach_the_calibration(calibrate, tmp_path):
    orbits = tmp_path / "orbits"
    orbits.write_text(HEADER + "".join(ephemeris(f"G0{k}", 26560e3, anomaly=10 * k) for k in PRNS))
    log = stations.records(
        20,
        PRNS,
        start_s=SUNDAY.timestamp(),
        settings={"orbits": orbits, "position": "0,0,0"},
        prn6={"cn0_dbhz": 44},
    )
    learned, _ = calibrate(log)
    for curves, field in (learned.by_elevation, "elevation_deg"), (learned.by_cn0, "cn0_dbhz"):
        values = column(select(log, "epoch"), field)
        assert curves.span == pytest.approx((values.min(), values.max()), abs=0.01)


@pytest.mark.slow
def test_a_natural_bias_is_learned_and_a_deformed_satellite_is_left_out(calibrate, setup):
    natural = Threat(0.002)
    log = stations.records(
        30,
        PRNS,
        cn0_dbhz=56,
        prn2={"threat": natural},
        prn5={"threat": Threat(0, 15.2e6, 0.8e6)},
        settings={"metrics": "cdo1"},  # ahead of the edge, so the station misses the fault
    )
    assert stations.alerted(log) == []
    learned, report = calibrate(log)
    assert list(learned.left_out) == [5]
    assert "Left out PRN 5: it disagrees" in report
    assert learned.by_cn0.at(56, 2)[0] - learned.by_cn0.at(56, 1)[0] == pytest.approx(
        setup.chain.biases(threat_table([natural]))[0], abs=0.012
    )
    assert learned.by_cn0.at(56, 5)[0] == pytest.approx(setup.chain.nominal_cdos(), abs=0.015)


def test_the_smoothing_improvement_is_the_sites_own(setup):
    white = learn(drawn(setup, 600, lambda *_: {}))
    fading = learn(drawn(setup, 600, lambda prn, t: {"bias": 0.07 * np.sin(t / 50 + prn)}))
    assert 7 < white.smoothing_improvement <= 10
    assert 1.2 < fading.smoothing_improvement < 1.8


@pytest.mark.parametrize(("duration_s", "prns"), [(12, PRNS), (60, (1, 2))])
def test_too_few_data_are_refused_and_nothing_is_written(calibrate, tmp_path, duration_s, prns):
    assert "too few data" in calibrate(stations.records(duration_s, prns), status=2)
    assert not (tmp_path / "c.json").exists()


def test_logs_of_different_stations_are_refused(calibrate):
    other = watch_epochs(odd_scenario(satellites=sky(4)))
    assert "sample rate" in calibrate(stations.records(20, PRNS), other, status=2)


def test_an_existing_calibration_is_kept(calibrate, tmp_path):
    (tmp_path / "c.json").write_text("mine")
    assert "--force" in calibrate(stations.records(20, PRNS), status=2)
    assert (tmp_path / "c.json").read_text() == "mine"


@pytest.fixture(scope="module")
def odd_station(tmp_path_factory):
    """A front end that no usual model fits, calibrated from its own recording."""
    folder = tmp_path_factory.mktemp("station")
    scenario = odd_scenario(satellites=sky(4, cn0_dbhz=50), duration_s=1.5)
    write_recording(scenario, folder / "s")
    flags = [
        "--signal",
        "L1CA",
        "--prn",
        "1-4",
        "--integration",
        "0.05",
        "--out",
        str(folder / "c.json"),
    ]
    assert main(["calibrate", str(folder / "s.sigmf-meta"), *flags]) == 0
    return folder / "c.json"


def odd_scenario(threat=None, **changes):
    satellites = sky(1, cn0_dbhz=50, first_prn=9, prn9={"threat": threat})
    usual = {"rate_hz": 12e6, "duration_s": 1, "front_end": Butterworth(9e6, 2)}
    return Scenario(**{"satellites": satellites} | usual | changes)


@pytest.mark.parametrize(("threat", "state"), [(None, "nominal"), (Threat(0.06), "alert")])
@pytest.mark.slow
def test_a_calibration_is_reference_enough_for_one_satellite(odd_station, threat, state):
    (epoch,) = select(watch(odd_scenario(threat), calibration=odd_station), "epoch")
    assert epoch["state"] == state


@pytest.mark.parametrize(
    ("scenario", "settings", "named"),
    [
        ({"rate_hz": 10e6}, {}, "sample rate of 12 MS/s"),
        ({"if_hz": 1e6}, {}, "IF"),
        ({"front_end": Butterworth(5e6)}, {}, "front end"),
        ({}, {"bin_edges_chips": [-0.1, 0, 0.1]}, "bins"),
    ],
)
def test_a_mismatch_is_refused_by_name(odd_station, scenario, settings, named):
    with pytest.raises(InputError, match=named):
        watch(odd_scenario(duration_s=0.1, **scenario), calibration=odd_station, **settings)


def test_a_newer_or_damaged_file_is_refused(odd_station, tmp_path):
    content = json.loads(odd_station.read_text())
    for text, cause in [
        (json.dumps(content | {"version": 2}), "version 2"),
        (odd_station.read_text()[:-200], "damaged"),
        (odd_station.read_text().replace('"overbound": [', '"overbound": [1, '), "damaged"),
        ("[]", "not a calibration"),
    ]:
        (tmp_path / "c.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            model.load(tmp_path / "c.json")


def test_only_the_stretch_of_an_alert_is_left_out(calibrate):
    fault = {"threat": Threat(0.1), "onset_s": 17}
    log = stations.records(
        45, (1, 2, 3), cn0_dbhz=52, prn2=fault, threats_end_s=20, settings={"smoothing_s": 0}
    )
    assert (stations.alerted(log), len(select(log, "clear"))) == ([2], 1)
    learned, report = calibrate(log)
    in_alert, just_before = len(select(log, "epoch", state="alert")), 10
    assert (learned.left_out, learned.epochs) == ({}, 45 * 3 - in_alert - just_before)
    assert np.abs(learned.by_cn0.biases[2][0]).max() < 0.01
    assert "just before alerts are left out: PRN 2" in report
