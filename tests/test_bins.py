"""Bins of the user's own."""

import numpy as np
import pytest

import cdosqm
from cdosqm._base.checks import bin_edges
from cdosqm._cli.options import monitor_settings
from cdosqm._design.metrics import bin_layout
from cdosqm._model.signals import SIGNALS
from harness import select, sky, watch, watch_epochs


def test_a_range_gives_exactly_the_edges_that_one_would_type():
    usual = bin_layout(SIGNALS["L1CA"]).edges_chips
    assert tuple(monitor_settings(None, "-0.1:0.025:0.2", None)["bin_edges_chips"]) == usual
    assert bin_edges("-0.5, -0.2:0.1:0, 0:0.05:0.1") == (-0.5, -0.2, -0.1, 0, 0.05, 0.1)


@pytest.mark.parametrize(
    "text", ["0:1", "0:0:1", "1:0.1:0", "0:0.3:1", "0:1e-320:1", "0:nan:1", "0:0.1:1:2", "0,,1"]
)
def test_a_bad_range_is_refused_with_the_syntax(text):
    with pytest.raises(cdosqm.InputError, match="FIRST:STEP:LAST"):
        bin_edges(text)


def test_echoes_are_still_taken_out_with_bins_of_ones_own():
    echo = cdosqm.Echo(delay_s=100e-9, amplitude=0.35)
    scenario = cdosqm.Scenario(
        satellites=sky(4, cn0_dbhz=52, prn1={"echoes": [echo]}), duration_s=1
    )
    epoch = select(watch(scenario, bin_edges_chips="-0.1:0.1:0.1"), "epoch", prn=1)[-1]
    assert epoch["state"] == "nominal"
    assert epoch["echo_bias"][1] < -0.2
    assert max(map(abs, epoch["residual"])) < 0.06


def test_bins_that_miss_the_edge_do_not_rule_a_lag_out():
    satellites = sky(6, cn0_dbhz=47, prn1={"threat": cdosqm.Threat(0.07)})
    scenario = cdosqm.Scenario(satellites=satellites, duration_s=2, radio="n210")
    epoch = select(watch(scenario, bin_edges_chips="0.05:0.025:0.2"), "epoch", prn=1)[-1]
    assert not epoch["protected"]


def test_bins_beyond_a_chip_expect_only_the_edges_that_they_use():
    satellites = sky(4, cn0_dbhz=53, first_prn=5)  # PRN 7 has far fewer edges than most
    scenario = cdosqm.Scenario(satellites=satellites, duration_s=1, rate_hz=12.5e6)
    epochs = select(watch(scenario, bin_edges_chips="-1.5:0.1:1.5"), "epoch")
    assert [epoch["state"] for epoch in epochs] == ["nominal"] * 4
    assert np.std(epochs[2]["residual"]) < 2 * np.mean(epochs[2]["cdo_sigma"])


def test_a_natural_lag_raises_no_alert_in_bins_beside_the_edge():
    satellites = sky(4, cn0_dbhz=52, prn1={"lag_s": 5e-9})
    scenario = cdosqm.Scenario(satellites=satellites, duration_s=4, radio="n210")
    assert not select(watch_epochs(scenario, bin_edges_chips="0.01:0.025:0.21"), "alert")
