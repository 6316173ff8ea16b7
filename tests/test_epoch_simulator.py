"""The epoch-level simulator, against closed forms and against samples."""

from dataclasses import replace

import numpy as np
import pytest

import cdosqm
from cdosqm import AntennaDelay, DiffuseEchoes, Echo, ResponseChange, Scenario, Threat
from harness import column, select, sky, watch, watch_epochs

MODEL = {"front_end": "butterworth:24M"}


# From an independent model in the frequency domain, for a random code.
@pytest.mark.parametrize(
    ("signal", "threat", "expected"),
    [
        ("L1CA", None, [-1.009, -1.009, -0.998, -0.659, 0.434, 1.224, 1.102, 0.913]),
        ("L1CA", Threat(0.05), [-1.023, -1.009, -0.642, 0.479, 1.249, 1.107, 0.925, 1.019]),
        (
            "B1C",
            Threat(-0.05, 8e6, 2e6),
            [-1.712, -1.711, -0.831, -0.268, -0.621, -0.702, 0.875, 2.698],
        ),
        ("B2a", Threat(0, 10e6, 4e6), [-0.501, -1.334, -1.498, -0.606, 0.557, 1.546, 1.582, 0.543]),
    ],
)
def test_the_cdos_are_those_of_the_closed_form(signal, threat, expected):
    satellites = sky(1, signal, cn0_dbhz=60, prn1={"threat": threat})
    records = watch_epochs(
        Scenario(satellites=satellites, duration_s=4, monitored_only=True), **MODEL
    )
    assert column(select(records, "epoch"), "cdo").mean(axis=0) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("signal", ["L1CA", "B1C", "B2a"])
@pytest.mark.slow
def test_the_noise_is_what_the_accumulator_says(signal):
    """It is drawn as sums of filtered noise, and the accumulator has a formula."""
    scenario = Scenario(satellites=sky(1, signal, cn0_dbhz=50), duration_s=30)
    records = watch_epochs(scenario, integration_s=0.1, metrics="paper8", **MODEL)
    epochs = select(records, "epoch")[20:]
    cdos, sigmas = column(epochs, "cdo"), column(epochs, "cdo_sigma").mean(axis=0)
    assert np.mean(cdos.std(axis=0) / sigmas) == pytest.approx(0.97, abs=0.06)
    stated = np.reshape(select(records, "setup")[-1]["noise_correlation"], (8, 8))
    assert np.corrcoef(cdos.T) == pytest.approx(stated, abs=0.2)


@pytest.mark.parametrize(
    ("signal", "threat"),
    [("L1CA", Threat(0.06, 9e6, 3e6)), ("B1C", Threat(-0.04, 6e6, 5e6)), ("B2a", Threat(0.4))],
)
@pytest.mark.slow
def test_a_deformed_satellite_on_a_real_station_looks_as_it_does_in_samples(signal, threat):
    (satellite,) = sky(1, signal, cn0_dbhz=60)
    satellite = replace(
        satellite,
        threat=threat,
        behind_data=signal == "B2a",  # a pilot, so both simulators have the same symbols
        lag_s=5e-9,
        lag_behind_data=signal == "B2a",
        payload="chebyshev:30M:4:0.3",
        elevation_deg=50,
        diffuse=DiffuseEchoes(rms=0.1),
        echoes=[Echo(delay_s=150e-9, amplitude=0.3, phase_rad=2, fading_hz=0.05)],
        residual_carrier=0.04 * (signal != "B2a"),
    )
    scenario = Scenario(
        satellites=[satellite],
        duration_s=2,
        antenna="chebyshev:40M:5:0.5@+6M",
        antenna_delay=AntennaDelay(dispersion_s=10e-9),
        monitored_only=signal == "B2a",  # epochs lack the line that its lag gives the data
    )
    drawn, sampled = (select(run(scenario, **MODEL), "epoch")[-1] for run in (watch_epochs, watch))
    for field in ("cdo", "cdo_falling", "profile", "profile_quadrature"):
        assert drawn[field] == pytest.approx(sampled[field], abs=0.06), field
    field = "residual_sent" if satellite.behind_data else "residual"
    lags = [np.subtract(*np.split(np.array(e[field]), 2)) for e in (drawn, sampled)]
    assert np.abs(lags[0]).max() > 0.5
    if satellite.behind_data:
        # In samples, a part of such a lag passes for a residual carrier, which shifts all bins.
        assert np.ptp(lags[0] - lags[1]) < 0.08
    else:
        assert lags[0] == pytest.approx(lags[1], abs=0.08)
        carriers = [abs(epoch["residual_carrier"][0]) for epoch in (drawn, sampled)]
        assert carriers[0] == pytest.approx(carriers[1], abs=0.015)
    # So strong a signal's other components count as noise, and only samples have them.
    assert drawn["cn0_dbhz"] == pytest.approx(sampled["cn0_dbhz"], abs=2.5)


def test_satellites_come_and_go_and_are_noise_to_each_other():
    fading = [(2, 45), (2.1, 20), (3.9, 20), (4, 45)]
    satellites = sky(3, prn1={"cn0_dbhz": fading}, prn2={"rise_s": 5, "cn0_dbhz": 62})
    records = watch_epochs(Scenario(satellites=satellites, duration_s=6), **MODEL)
    comings = [
        (r["type"], r["prn"], round(r["t"])) for r in records if r["type"] in ("acquired", "lost")
    ]
    assert comings[2:] == [("lost", 1, 2), ("acquired", 1, 4), ("acquired", 2, 5)]
    before, after = column(select(records, "epoch", prn=3), "cn0_dbhz")[-2:]
    # The spectral separation of two C/A codes is 2 / 3 of a chip.
    assert before - after == pytest.approx(10 * np.log10(1 + 10**6.2 * 2 / 3 / 1.023e6), abs=0.2)
    assert select(records, "heartbeat")[-1]["satellites"] == ["L1CA.1", "L1CA.2", "L1CA.3"]


def test_the_measured_bandwidth_follows_the_receiver():
    changes = [ResponseChange(at_s=2, front_end="butterworth:12M")]
    records = watch_epochs(Scenario(satellites=sky(1), duration_s=5, changes=changes), **MODEL)
    bandwidths_hz = column(select(records, "heartbeat"), "bandwidth_hz")
    assert bandwidths_hz[[1, -1]] == pytest.approx([24.5e6, 12.5e6], rel=0.05)


def test_a_run_is_repeatable():
    scenario = Scenario(satellites=sky(3), duration_s=2)
    first, again, other = (watch_epochs(scenario, noise_seed=seed, **MODEL) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    "changes", [{"tones": [cdosqm.Tone(offset_hz=1e6, power_db=0)]}, {"bits": 2}, {"if_hz": 1e6}]
)
def test_what_only_samples_can_show_is_refused(changes):
    with pytest.raises(cdosqm.InputError, match="simulate samples"):
        watch_epochs(Scenario(satellites=sky(1), duration_s=1, **changes))
