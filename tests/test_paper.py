"""What the paper fully determines, and the model against the real blocks."""

import numpy as np
import pytest

import cdosqm
import model_agreement
from cdosqm._design.paper import published, tables
from cdosqm._design.paper.constraints import bin_limits_chips, nominal_edge
from cdosqm._model import analytic
from cdosqm._model.filters import Butterworth
from cdosqm._model.signals import SIGNALS


def test_the_delay_and_the_lengths_of_appendix_b():
    edge = nominal_edge(Butterworth())
    assert edge.delay_chips == pytest.approx(0.0526, abs=1e-4)
    assert edge.lengths_chips == pytest.approx((0.0429, 0.0885, 0.0599), abs=2e-4)


@pytest.mark.parametrize(
    ("name", "distorted"), [("L1CA", (0.0150, 0.0853)), ("B1C", (0.0142, 0.2273))]
)
def test_table_6(name, distorted):
    limits = bin_limits_chips(SIGNALS[name], SIGNALS[name].threat_space, Butterworth())
    assert limits["nominal"] == pytest.approx((0.0107, 0.0438), abs=1e-4)
    assert limits["distorted"] == pytest.approx(distorted, abs=1e-4)
    assert limits["combined"] == pytest.approx((distorted[0], 0.0438), abs=1e-4)


@pytest.mark.parametrize(("name", "depth"), published.TABLE_5)
def test_table_5_from_the_real_codes(name, depth):
    signal = SIGNALS[name]
    values = [
        analytic.edge_strength(signal, Butterworth(), prn, depth) for prn in signal.groups[0].prns
    ]
    ours = np.mean(values), np.median(values), max(values), min(values)
    assert ours == pytest.approx(published.TABLE_5[name, depth], abs=3e-4)


@pytest.mark.parametrize(("name", "inflation"), [("L1CA", 2.26), ("B1C", 2.26), ("B2a", 1.26)])
def test_equation_2(name, inflation):
    assert SIGNALS[name].merr_m == pytest.approx(3.64 / inflation, abs=0.005)


def test_equations_10_13_and_18():
    slow, fast = (
        cdosqm.assess("B2a", rate_hz=hz, metrics="paper8", noise="paper") for hz in (33e6, 66e6)
    )
    assert slow.mde == pytest.approx(
        8.35 * 24 / (0.4511 * 33 * 0.5**0.5) * 10 ** (-39.3 / 20), rel=1e-3
    )
    assert slow.fom == pytest.approx(1.5 * slow.cmb / slow.mde)
    assert 2 * 10 ** ((fast.min_cn0_dbhz - slow.min_cn0_dbhz) / 20) == pytest.approx(1)


def test_table_7_follows_table_9_but_for_one_cell():
    differences = [
        (name, sif, mhz, listed, tables.stations_by_formula(name, sif, mhz))
        for (name, sif), row in published.TABLE_7.items()
        for mhz, listed in zip(published.TABLE_7_RATES_MHZ, row, strict=True)
        if listed != tables.stations_by_formula(name, sif, mhz)
    ]
    assert differences == [("L1CA", 2.3, 24, 3, 2)]


@pytest.mark.parametrize("name", model_agreement.PAPER_SIGNALS)
@pytest.mark.slow
def test_predicted_biases_match_the_real_blocks(name):
    threats = model_agreement.spread_threats(name, 4)[::2]
    _, errors, sigmas = model_agreement.bias_errors(name, threats).transpose(1, 0, 2)
    # The model takes a real code's third moments as zero, which can move I_P by 2 %.
    assert np.all(np.abs(errors) < 4 * sigmas + 0.02)


@pytest.mark.slow
def test_the_real_scatter_follows_the_physical_model_and_not_equation_10():
    physical, paper = model_agreement.scatter_ratios("L1CA", 72e6, 1)
    assert physical == pytest.approx(1, abs=0.1)
    assert paper.min() > 1.8
