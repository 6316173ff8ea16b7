"""The signals that borrow their threat spaces."""

import numpy as np
import pytest

import cdosqm
from cdosqm import Butterworth, Scenario, Threat
from cdosqm._model import analytic
from cdosqm._model.filters import MixedButterworth
from cdosqm._model.signals import SIGNALS
from harness import select, sky, watch


@pytest.mark.parametrize("name", ["E1C", "L5Q", "E5aQ"])
def test_a_hazardous_threat_alerts_and_a_nominal_sky_does_not(name):
    errors = analytic.ranging_errors(analytic.Requirement.standard(SIGNALS[name]))
    risky = np.flatnonzero(errors.risky)
    threat = Threat(
        *errors.threats[risky[np.argsort(errors.max_pre_m[risky])[len(risky) // 2]]].tolist()
    )
    satellites = sky(3, name, cn0_dbhz=50, prn2={"threat": threat, "onset_s": 0.3})
    records = watch(
        Scenario(satellites=satellites, duration_s=0.6), integration_s=0.1, bandwidth_hz=24e6
    )
    (alert,) = select(records, "alert")
    assert (alert["prn"], alert["t"] > 0.3) == (2, True)
    assert len(select(records, "epoch", t=0.3, state="nominal")) == 3
    assert select(records, "setup")[0]["threat_space"].startswith("borrowed from B")


def test_the_cboc_edge_has_its_inner_levels():
    # Two thirds of the edges are in mid-chip, and rise to a + b, then a - b. The others do the
    # opposite. I_P is a.
    a, b = (10 / 11) ** 0.5, (1 / 11) ** 0.5
    edges = np.array([0.25, 0.75, 1.25, 1.75]) / 12
    model = analytic.edge_shapes(SIGNALS["E1C"], [Threat()], MixedButterworth(200e6), edges)
    assert model.rising[0, ::2] == pytest.approx([1 + b / (3 * a), 1 - b / (3 * a)], abs=0.02)
    satellites = sky(1, "E1C", cn0_dbhz=62)
    (epoch,) = select(
        watch(Scenario(satellites=satellites, duration_s=0.3), bandwidth_hz=24e6), "epoch"
    )
    signal = SIGNALS["E1C"]
    expected = analytic.edge_shapes(
        signal, [Threat()], Butterworth(), signal.default_bin_edges_chips, 1
    )
    assert epoch["cdo"] == pytest.approx(expected.rising[0], abs=0.04)


def test_an_assessment_says_that_the_threat_space_is_borrowed_unless_the_user_gave_one(tmp_path):
    assert "borrows B2a's" in cdosqm.assess("L5Q", metrics="paper8").notes[0]
    (tmp_path / "r.toml").write_text("[threats]\nfd_mhz = [3, 9]\nsigma_mnp_s = [1]")
    assert not cdosqm.assess("L5Q", requirement=tmp_path / "r.toml").notes
    scenario = Scenario(satellites=sky(1, "L5Q"), duration_s=0.05)
    records = watch(scenario, requirement=str(tmp_path / "r.toml"))
    assert select(records, "setup")[0]["threat_space"] == "the user's own"
