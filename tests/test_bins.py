"""Bins of the user's own."""

import pytest

import cdosqm
from cdosqm._base.checks import bin_edges
from cdosqm._cli.options import monitor_settings
from cdosqm._design.metrics import bin_layout
from cdosqm._model.signals import SIGNALS
from harness import select, sky, watch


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
