import numpy as np
import pytest

import cdosqm
from cdosqm import Scenario, Threat
from cdosqm._base.errors import InputError
from cdosqm._model import analytic
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS
from harness import collect, column, select, sky, watch

# From an independent frequency-domain model of Table 3's reference receiver.
CROSS_CHECKS = [
    ("L1CA", Threat(), [-1.009, -1.009, -0.998, -0.659, 0.434, 1.224, 1.102, 0.913]),
    ("L1CA", Threat(0.05), [-1.023, -1.009, -0.642, 0.479, 1.249, 1.107, 0.925, 1.019]),
    ("L1CA", Threat(0, 10e6, 4e6), [-0.980, -0.983, -1.013, -0.884, 0.080, 1.815, 2.098, 0.474]),
    ("B1C", Threat(), [-1.027, -1.027, -1.016, -0.671, 0.441, 1.246, 1.122, 0.929]),
    (
        "B1C",
        Threat(-0.05, 8e6, 2e6),
        [-1.712, -1.711, -0.831, -0.268, -0.621, -0.702, 0.875, 2.698],
    ),
    ("B2a", Threat(), [-0.789, -1.216, -1.136, -0.660, 0.484, 1.313, 1.196, 0.808]),
    ("B2a", Threat(0, 10e6, 4e6), [-0.501, -1.334, -1.498, -0.606, 0.557, 1.546, 1.582, 0.543]),
]


def last_cdos(signal, threat, **settings):
    satellites = sky(1, signal, cn0_dbhz=66, prn1={"threat": threat})
    scenario = Scenario(satellites=satellites, rate_hz=25e6, duration_s=1)
    return select(watch(scenario, integration_s=0.5, **settings), "epoch")[-1]


@pytest.mark.parametrize(("signal", "threat", "expected"), CROSS_CHECKS)
def test_cdos_match_the_cross_check_table(signal, threat, expected):
    assert last_cdos(signal, threat)["cdo"] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("signal", "edges"),
    [
        ("L1CA", [-0.3, -0.05, 0.0, 0.01, 0.07, 0.4]),
        ("B2a", np.arange(-4, 5) * 0.4),  # dual-chip pattern
        ("B2a", np.arange(-4, 5) * 0.7),  # triple-chip pattern
    ],
)
def test_other_bins_match_the_model(signal, edges):
    threat = Threat(0.2 if signal == "B2a" else 0.02, 9e6, 6e6)
    epoch = last_cdos(signal, threat, bin_edges_chips=list(edges))
    expected = analytic.edge_shapes(SIGNALS[signal], [threat], Butterworth(), tuple(edges), prn=1)
    assert epoch["cdo"] == pytest.approx(expected.rising[0], abs=0.03)
    assert epoch["cdo_falling"] == pytest.approx(expected.falling[0], abs=0.03)


@pytest.mark.parametrize(
    ("signal", "rate_hz", "bits"),
    [("L1CA", 4e6, 2), ("L1CA", 24e6, 1), ("L1CA", 60e6, 8), ("B1C", 25e6, 8), ("B2a", 33e6, 8)],
)
@pytest.mark.slow
def test_sigma_is_the_real_scatter(signal, rate_hz, bits):
    scenario = Scenario(satellites=sky(4, signal), rate_hz=rate_hz, duration_s=1, bits=bits)
    records = watch(scenario, integration_s=0.02)
    ratios = []
    for satellite in scenario.satellites:
        epochs = select(records, "epoch", prn=satellite.prn)
        cdos = column(epochs, "cdo")
        ratios.append(cdos.var(axis=0, ddof=1) / np.mean(column(epochs, "cdo_sigma") ** 2, axis=0))
    # 200 epochs know each bin's sigma to 5 %.
    assert np.sqrt(np.mean(ratios, axis=0)) == pytest.approx(0.97, abs=0.16)


def test_bins_that_a_commensurate_rate_misses_are_null_and_raise_no_alert():
    satellites = sky(4, cn0_dbhz=52, prn1={"doppler_hz": 0}, prn2={"doppler_hz": 40})
    records = watch(Scenario(satellites=satellites, rate_hz=16.368e6, duration_s=2))
    still = select(records, "epoch", prn=1)[-1]
    assert None in still["cdo"]
    assert [c is None for c in still["cdo"]] == [s is None for s in still["cdo_sigma"]]
    assert not still["protected"]
    assert None not in select(records, "epoch", prn=3)[-1]["cdo"]
    assert not select(records, "alert")


def test_a_recording_shorter_than_the_integration_gives_one_short_epoch():
    records = watch(Scenario(satellites=sky(1), rate_hz=4e6, duration_s=0.1))
    (epoch,) = select(records, "epoch")
    assert epoch["integration_s"] == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    ("middle", "message"),
    [
        (
            lambda: [cdosqm.cdo_accumulator(bin_edges_chips=[0, 3]), cdosqm.metric_smoother()],
            "edge window",
        ),
        (
            lambda: [cdosqm.cdo_accumulator(integration_s=0.015), cdosqm.metric_smoother()],
            "whole number",
        ),
        (lambda: [cdosqm.cdo_accumulator(), cdosqm.metric_smoother(metrics="cdo13")], "1 to 12"),
        (lambda: [cdosqm.metric_smoother()], "from the CDO accumulator"),
    ],
)
def test_blocks_that_do_not_fit_together_stop_with_the_reason(middle, message):
    stages = middle()
    source = cdosqm.simulator(Scenario(satellites=sky(1), rate_hz=4e6, duration_s=0.1))
    assert not collect(source, cdosqm.tracker(4e6, prns=[1]), *stages, cdosqm.sqm_detector())
    assert message in "".join(stage.error() for stage in stages)


@pytest.mark.parametrize("edges", [[0.1], [0.1, 0.0], [0, 4], [0, float("nan")]])
def test_impossible_bins_are_refused(edges):
    with pytest.raises(InputError, match="bin edge"):
        cdosqm.cdo_accumulator(bin_edges_chips=edges)
