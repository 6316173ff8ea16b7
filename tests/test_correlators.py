"""The multi-correlator monitor, `--metrics mco`."""

from dataclasses import replace

import numpy as np
import pytest

import cdosqm
import independent
from cdosqm import Scenario, Threat
from cdosqm._base.errors import InputError
from cdosqm._design.chain import SignalChain
from cdosqm._design.correlators import Correlators
from cdosqm._design.metrics import bin_layout, edges_for, parse_metrics
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS
from cdosqm._monitor.setup import Setup
from cdosqm._sources.recordings import open_streams
from cdosqm._sources.simulator import simulated_sky
from cdosqm._sources.simulator.recording import write_recording
from harness import column, select, sky, watch_epochs

L1CA = SIGNALS["L1CA"]
RINGING = Threat(0, 10e6, 4e6)
MODEL = "butterworth:24M"


def differences(path, name, prns, if_hz=0):
    """[satellite, correlator]: the last whole epoch's, less those of plain NumPy."""
    records = list(
        cdosqm.monitor_recording(path, signals=name, prns=prns, metrics="mco", integration_s=0.04)
    )
    assert not select(records, "alert")
    (stream,) = open_streams(path)
    samples, signal = independent.baseband(stream, if_hz), SIGNALS[name]
    offsets = np.array(select(records, "setup")[0]["bin_edges_chips"])
    epochs = select(records, "epoch", t=0.12)
    plain = np.array(
        [
            independent.correlators(
                samples,
                stream.rate_hz,
                signal,
                select(records, "acquired", prn=epoch["prn"])[-1],
                epoch,
                offsets[::5],
            )
            for epoch in epochs
        ]
    )
    return column(epochs, "correlators")[:, ::5] - plain


@pytest.mark.parametrize("name", ["L1CA", "B1C", "L1OC", "B2a"])
def test_sums_of_cdos_change_as_the_correlation_function_does(name):
    signal = SIGNALS[name]
    bins = bin_layout(signal, edges_for("mco", signal))
    chain = SignalChain(signal, Butterworth(), 33e6, bins, parse_metrics("MCO", bins, signal))
    threats = np.array([[0.05, 0, 0], [-0.03, 8e6, 2e6]])
    expected = Correlators(signal, Butterworth()).biases(threats)
    assert chain.biases(threats) == pytest.approx(expected, abs=1e-9)
    assert len(set(chain.metrics.names)) == (39 if name == "B2a" else 99)


# PRN 7 has 6 % fewer edges than most, which is 0.015 at the outermost correlators.
@pytest.mark.parametrize(("name", "prn"), [("L1CA", 7), ("B1C", 20), ("B2a", 20)])
def test_the_correlators_are_those_of_the_samples(tmp_path, name, prn):
    (satellite,) = sky(1, name, 55, first_prn=prn)
    scenario = Scenario(satellites=[replace(satellite, threat=RINGING)], duration_s=0.125)
    write_recording(scenario, tmp_path / "sky")
    error = differences(tmp_path / "sky.sigmf-meta", name, [prn])
    assert error.shape[0] == 1
    assert np.abs(error).max() < 0.004


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "name", "if_hz"), [("estec_L1", "L1CA", 420e3), ("estec_L5", "L5Q", 450e3)]
)
def test_so_they_are_on_a_real_sky(recordings, file, name, if_hz):
    error = differences(recordings / f"{file}.sigmf-meta", name, [25, 26], if_hz)
    assert len(error) == 2
    assert np.abs(error).max() < 0.01


@pytest.mark.parametrize(
    ("name", "radio", "rate_hz"),
    [("L1CA", "b200", 28e6), ("L1CA", "rtlsdr", 2.4e6), ("B2a", "x310", 50e6)],
)
def test_a_healthy_station_is_quiet(name, radio, rate_hz):
    satellites = simulated_sky(name, "19-24", cn0_dbhz=48, diffuse=0.05, payloads=True, seed=5)
    scenario = Scenario(satellites=satellites, radio=radio, rate_hz=rate_hz, duration_s=4, seed=5)
    records = watch_epochs(scenario, metrics="mco")
    assert {epoch["state"] for epoch in select(records, "epoch")} == {"nominal"}


def test_a_threat_is_caught_by_a_correlator_and_the_others_keep_their_bounds():
    scenario = Scenario(satellites=sky(5, prn2={"threat": RINGING}), duration_s=4)
    records, usual = (watch_epochs(scenario, metrics=name) for name in (" MCO", "shape"))
    (alert,) = select(records, "alert")
    assert alert["prn"] == 2
    assert alert["metric"] in Correlators(L1CA, Butterworth()).names
    last = select(records, "epoch", t=4)
    assert [epoch["protected"] for epoch in last] == [True, False, True, True, True]
    assert column(last, "correlators").shape == (5, 51)
    assert not any("correlators" in epoch for epoch in select(usual, "epoch"))
    assert Setup.read(select(records, "setup")[0]).chain.metrics.are_correlators


def test_a_hazard_that_only_the_shape_shows_raises_no_alert_and_is_not_protected():
    hardest = cdosqm.assess("L1CA", metrics="mco", noise="paper", group_delay="worst").hardest
    scenario = Scenario(satellites=sky(5, prn2={"threat": hardest.threat}), duration_s=4)
    records, usual = (watch_epochs(scenario, metrics=name) for name in ("mco", "shape"))
    assert [alert["prn"] for alert in select(usual, "alert")] == [2]
    assert not select(records, "alert")
    (last,) = select(records, "epoch", t=4, prn=2)
    assert not last["protected"]
    assert (last["error_bound_m"] or np.inf) >= hardest.max_pre_m


def test_the_noise_and_the_biases_are_near_the_assessments():
    scenario = Scenario(satellites=sky(4, prn2={"threat": RINGING}), rate_hz=33e6, duration_s=4)
    records = watch_epochs(scenario, metrics="mco", front_end=MODEL)
    epochs, model = select(records, "epoch", prn=2), Correlators(L1CA, Butterworth())
    sigmas = column(select(records, "epoch", prn=1), "residual_sigma").mean(axis=0)
    (biases,) = model.biases(np.array([[0, 10e6, 4e6]]))
    errors = column(epochs, "residual").mean(axis=0) - biases
    assert np.abs(errors).max() < 0.15 * np.abs(biases).max()
    expected = np.sqrt(np.diag(model.noise_covariance(jitter=True)) / 10**4.6)
    assert 1 < np.median(sigmas / expected) < 1.3


def test_other_bins_are_refused():
    with pytest.raises(InputError, match="leave out the bins"):
        cdosqm.monitor(25e6, metrics="mco", bin_edges_chips=[-0.1, 0, 0.1])
    with pytest.raises(InputError, match="end at their correlators"):
        parse_metrics("mco", bin_layout(L1CA), L1CA)
