import numpy as np
import pytest

from cdosqm._base.errors import InputError
from cdosqm._design.metrics import BinLayout, parse_metrics

BINS = BinLayout(tuple(range(11)), reported=8)
CDOS = np.random.default_rng(0).normal(size=20)


def test_the_papers_sets_are_cdos_themselves():
    assert parse_metrics("paper8", BINS).evaluate(CDOS) == pytest.approx(CDOS[:8])
    assert parse_metrics("Paper5", BINS).evaluate(CDOS) == pytest.approx(CDOS[3:8])


def test_expressions_have_their_arithmetic_values_and_derivatives():
    metrics = parse_metrics("cdo5 - cdo4, (cdo1 + 2*fall2) * cdo3 / 4, -cdo8^2", BINS)
    c = CDOS
    assert metrics.evaluate(c) == pytest.approx(
        [c[4] - c[3], (c[0] + 2 * c[11]) * c[2] / 4, -(c[7] ** 2)]
    )
    steps = 1e-6 * np.eye(20)
    numeric = (metrics.evaluate(c + steps) - metrics.evaluate(c - steps)).T / 2e-6
    assert metrics.gradient(c) == pytest.approx(numeric, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "paper9",
        "cdo0",
        "cdo1*cdo2*cdo3",
        "cdo1-cdo1",
        "3",
        "cdo1/cdo2",
        "print(1)",
        "cdo1+",
        "mco",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse_metrics(text, BINS)
