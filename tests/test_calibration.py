import json

import numpy as np
import pytest

import stations
from cdosqm import Butterworth, InputError, Scenario, Threat
from cdosqm._cli import main
from cdosqm._monitor.calibration import model
from cdosqm._sources.simulator.recording import write_recording
from harness import column, select, sky, watch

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


def test_mean_and_sigma_follow_the_elevation(calibrate):
    def change(prn, t):
        elevation_deg = 10 + (t / 5 + 13 * prn) % 80
        return {
            "elevation_deg": elevation_deg,
            "bias": 0.1 * (elevation_deg / 90) ** 2,
            "noise": 2 - elevation_deg / 90,
        }

    learned, _ = calibrate(stations.records(400, PRNS, change))
    thermal = np.sqrt(np.diag(stations.CHAIN.noise_covariance())) / 10**2.25
    for elevation_deg in (15, 50, 85):
        mean, _, sigma = learned.by_elevation.at(elevation_deg, 3)
        assert mean - stations.CHAIN.nominal_cdos() == pytest.approx(
            0.1 * (elevation_deg / 90) ** 2, abs=0.015
        )
        assert np.mean(sigma / thermal) == pytest.approx(1.05 * (2 - elevation_deg / 90), rel=0.08)


def test_without_elevations_the_mean_follows_cn0(calibrate):
    def change(prn, t):
        cn0_dbhz = 40 + (t / 20 + 2 * prn) % 10
        return {"cn0_dbhz": cn0_dbhz, "bias": 0.01 * (cn0_dbhz - 45)}

    learned, _ = calibrate(stations.records(200, PRNS, change))
    assert learned.by_elevation is None
    rise = learned.by_cn0.at(49, 1)[0] - learned.by_cn0.at(41, 1)[0]
    assert rise.mean() == pytest.approx(0.08, abs=0.01)
    assert learned.by_cn0.at(60, 1)[0] == pytest.approx(learned.by_cn0.at(50, 1)[0], abs=1e-3)


def test_heavy_tails_are_overbounded(calibrate):
    log = stations.records(300, PRNS, lambda prn, t: {"noise": 4 if t % 50 == 0 else 1})
    learned, _ = calibrate(log)
    mean, _, sigma = learned.by_cn0.at(45, 1)
    scores = (column(select(log, "epoch"), "cdo") - mean[:8]) / sigma[:8]
    assert learned.by_cn0.overbound.min() > 1.6
    assert np.mean(abs(scores) > 3) < 0.0027


def test_a_natural_bias_is_learned_and_a_deformed_satellite_is_left_out(calibrate):
    biases = {2: stations.bias(Threat(0.002)), 5: stations.bias(Threat(0, 15.2e6, 0.8e6))}
    learned, report = calibrate(
        stations.records(300, PRNS, lambda prn, t: {"bias": biases.get(prn, 0)})
    )
    assert list(learned.left_out) == [5]
    assert "Left out PRN 5: it disagrees" in report
    assert learned.by_cn0.at(45, 2)[0] - learned.by_cn0.at(45, 1)[0] == pytest.approx(
        biases[2], abs=0.012
    )
    assert learned.by_cn0.at(45, 5)[0] == pytest.approx(stations.CHAIN.nominal_cdos(), abs=0.015)


def test_the_smoothing_improvement_is_the_sites_own(calibrate, tmp_path):
    white, _ = calibrate(stations.records(600, PRNS))
    (tmp_path / "c.json").unlink()
    fading, _ = calibrate(
        stations.records(600, PRNS, lambda prn, t: {"bias": 0.07 * np.sin(t / 50 + prn)})
    )
    assert 7 < white.smoothing_improvement <= 10
    assert 1.2 < fading.smoothing_improvement < 1.8


@pytest.mark.parametrize(("duration_s", "prns"), [(12, PRNS), (200, (1, 2))])
def test_too_few_data_are_refused_and_nothing_is_written(calibrate, tmp_path, duration_s, prns):
    assert "too few data" in calibrate(stations.records(duration_s, prns), status=2)
    assert not (tmp_path / "c.json").exists()


def test_logs_of_different_stations_are_refused(calibrate):
    other = [record | {"rate_hz": 30e6} for record in stations.records(30, PRNS)]
    assert "sample rate" in calibrate(stations.records(30, PRNS), other, status=2)


def test_an_existing_calibration_is_kept(calibrate, tmp_path):
    (tmp_path / "c.json").write_text("mine")
    assert "--force" in calibrate(stations.records(30, PRNS), status=2)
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
    def change(prn, t):
        is_faulty = prn == 2 and 50 <= t < 70
        return {"bias": is_faulty * stations.bias(Threat(0.1))} | (
            {"state": "alert"} if prn == 2 and 55 <= t < 80 else {}
        )

    learned, report = calibrate(stations.records(150, PRNS, change))
    assert (learned.left_out, learned.epochs) == ({}, 150 * len(PRNS) - 35)
    assert np.abs(learned.by_cn0.biases[2][0]).max() < 0.01
    assert "just before alerts are left out: PRN 2" in report
