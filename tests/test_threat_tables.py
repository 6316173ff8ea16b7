"""The range errors that the package ships are the model's, and never outlive it."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cdosqm
from cdosqm import _cli
from cdosqm._design.requirements import live_requirement
from cdosqm._model.analytic import patterns, ranging, shipped
from cdosqm._model.signals import SIGNALS
from cdosqm._model.threats import ThreatSpace

RENEW = "the model has changed: ./run bench threat_tables"
KEYS = {ranging.ranging_key(live_requirement(one)): name for name, one in SIGNALS.items()}
FEW = ThreatSpace((-0.1, -0.03, 0.03, 0.1), (0.3e6, 8e6), (1e6, 8e6), (0.5e6, 9e6))


def test_every_signal_has_a_table_and_none_is_left_over():
    assert set(shipped.FOLDER.iterdir()) == set(map(shipped.path_for, KEYS)), RENEW


@pytest.mark.parametrize("key", KEYS, ids=KEYS.values())
def test_a_shipped_table_is_the_models(key):
    """At every lag and frequency, and every fourth damping."""
    requirement = live_requirement(SIGNALS[KEYS[key]])
    space = requirement.threat_space
    some = replace(space, sigmas_np_s=space.sigmas_np_s[::4])
    rows = np.isin(space.table()[:, 2], (0, *some.sigmas_np_s))
    stored = {name: values[rows] for name, values in shipped.read(key).items()}
    assert stored, RENEW
    fresh = ranging.max_pre(replace(requirement, threat_space=some))
    # Another processor rounds the curves differently, which may also swap two equal receivers.
    np.testing.assert_allclose(stored["max_pre_m"], fresh["max_pre_m"], rtol=0, atol=1e-3)
    assert np.mean(stored["worst_users"] == fresh["worst_users"]) > 0.99


def test_the_key_covers_all_the_code_that_runs():
    few = ThreatSpace((0.1,), (8e6,), (8e6,), (2e6,))
    requirements = [replace(live_requirement(one), threat_space=few) for one in SIGNALS.values()]
    patterns.edge_statistics.cache_clear()
    files = set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        for requirement in requirements:
            (users,) = requirement.users
            ranging.max_pre(
                replace(requirement, users=(replace(users, filters=users.filters[:8]),))
            )
    finally:
        sys.setprofile(None)
    package = Path(cdosqm.__file__).parent
    assert {Path(one) for one in files if package in Path(one).parents} == set(shipped.SOURCES)


def test_only_an_edited_model_or_another_question_is_worked_out(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    default, waits = live_requirement(SIGNALS["B2a"]), []
    own = replace(default, threat_space=FEW)
    for name, requirement in (("default", default), ("own", own), ("own again", own)):
        ranging.ranging_errors(requirement, lambda name=name: waits.append(name))
    edited = tmp_path / "lock.py"
    edited.write_text(
        shipped.SOURCES[1].read_text().replace("_REFINEMENTS = 3", "_REFINEMENTS = 4")
    )
    monkeypatch.setattr(shipped, "SOURCES", (shipped.SOURCES[0], edited, *shipped.SOURCES[2:]))
    ranging.ranging_errors(default, lambda: waits.append("edited"))
    assert waits == ["own", "edited"]


@pytest.mark.parametrize("name", ["L1CA", "B2a"])
@pytest.mark.parametrize("discriminator", ["early-late", "double-delta"])
@pytest.mark.parametrize("any_lock", [False, True])
def test_a_lead_takes_its_lags_error_and_is_never_rounded_down(name, discriminator, any_lock):
    signal = SIGNALS[name]
    deltas_chips = tuple(signal.chip_rate_hz / 1.023e6 * one for one in FEW.deltas_chips)
    requirement = live_requirement(signal)
    (users,) = requirement.users
    users = replace(
        users, filters=users.filters[::9], discriminator=discriminator, any_lock=any_lock
    )
    space = replace(FEW, deltas_chips=deltas_chips)
    requirement = replace(requirement, users=(users,), threat_space=space)
    threats, folded_m = space.table(), ranging.max_pre(requirement)["max_pre_m"]
    for rows in ranging.by_speed(threats):
        each_m = np.max(list(ranging._differential_errors_m(requirement, threats[rows])), axis=0)
        assert np.all(folded_m[rows] > each_m - 1e-9)
        np.testing.assert_allclose(folded_m[rows], each_m, rtol=2e-7, atol=1e-9)


def test_a_monitor_says_why_it_waits_and_only_then(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    own, recording = tmp_path / "own.toml", str(tmp_path / "sky.sigmf-meta")
    own.write_text("threats = {fd_mhz = 8, sigma_mnp_s = 2}")
    assert _cli.main(["simulate", recording, "--prn", "5", "--duration", "0.15"]) == 0
    told = []
    for flags in ([], ["--requirement", str(own)], ["--requirement", str(own)]):
        assert _cli.main(["monitor", recording, "--signal", "L1CA", "--prn", "5", *flags]) == 0
        told.append(capsys.readouterr().err.count("working out the range errors of L1CA"))
    assert told == [0, 1, 0]
