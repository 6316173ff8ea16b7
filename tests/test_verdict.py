"""The state machine on its own: a table of its transitions, and its invariants."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdosqm import _native

QUIET = {
    "untested": None,
    "fot": 0.3,
    "duration_s": 1.0,
    "has_standing_fault": False,
    "rules_out_fault": True,
    "exposure": None,
}
EPOCHS = {
    ".": {},
    "!": {"fot": 1.0},
    "~": {"fot": 0.8},
    "b": {"rules_out_fault": False},
    "?": {"untested": "no_reference"},
    "x": {"untested": "no_reference", "fot": 5.0},
    "j": {"untested": "no_samples", "has_standing_fault": True},
    "e": {"exposure": "too_noisy"},
    "n": {"fot": math.nan},
    "s": {"exposure": "not_ruled_out", "suspicion": "suspect_shape"},
    "p": {"suspicion": "one_station_only"},
    "r": {"exposure": "too_noisy", "rules_out_suspicion": True},
    "v": {"untested": "no_samples", "suspicion": "vanished"},
    "_": {"untested": "below_mask", "has_set": True},
}
LETTERS = {
    ("nominal", None): "n",
    ("unmonitored", None): "u",
    ("alert", None): "a",
    ("alert", "alert"): "A",
    ("nominal", "clear"): "C",
    **{(state, "withdrawn"): "W" for state in ("nominal", "unmonitored")},
    **{(state, "reinstated"): "R" for state in ("nominal", "unmonitored")},
}


def step(verdict, seen, t_s=0):
    return verdict.step(_native.Observation(**seen), t_s)


@pytest.mark.parametrize(
    ("epochs", "expected"),
    [
        (".~.", "nnn"),
        ("?x.n", "uunu"),
        (".!!", "nAa"),
        ("!..........", "AaaaaaaaaaC"),
        ("!.........~.", "Aaaaaaaaaaaa"),
        ("!.....!.........", "Aaaaaaaaaaaaaaaa"),
        ("!bbbbbbbbbbbb", "Aaaaaaaaaaaaa"),
        ("!.....bb?n.....", "AaaaaaaaaaaaaaC"),
        ("?j?", "uAa"),
        ("!eeeeeeeeee", "AaaaaaaaaaC"),
        ("jbbbbbbbbbbb", "Aaaaaaaaaaaa"),
        ("j..........", "AaaaaaaaaaC"),
        ("j.........j.", "Aaaaaaaaaaaa"),
        ("............!.", "nnnnnnnnnnnnAa"),
        ("!..........!", "AaaaaaaaaaCA"),
        ("ss.s", "WnRW"),
        ("p.", "nn"),
        ("s" + "e" * 12, "W" + "n" * 12),
        ("srrrrrs" + "r" * 10, "W" + "n" * 15 + "R"),
        ("v??_?", "WuuRu"),
        ("s!s" + "e" * 10, "WAaaaaaaaaaCn"),
    ],
)
def test_transitions(epochs, expected):
    verdict = _native.Verdict()
    outcomes = [step(verdict, QUIET | EPOCHS[letter]) for letter in epochs]
    assert "".join(LETTERS[one.state, one.change] for one in outcomes) == expected


def test_without_orbits_a_withdrawal_ends_with_the_longest_pass():
    verdict = _native.Verdict()
    step(verdict, QUIET | EPOCHS["v"], 100)
    causes = [step(verdict, QUIET | EPOCHS["?"], 3600 * hours).cause for hours in (8, 9)]
    assert causes == [None, "has_set"]


@pytest.mark.parametrize("fot", [math.nan, math.inf])
def test_a_figure_that_is_not_finite_is_no_test(fot):
    outcome = step(_native.Verdict(), QUIET | {"fot": fot})
    assert (outcome.untested, outcome.exposure) == ("not_computable", "unmonitored")


def test_the_manual_lists_every_reason(pytestconfig):
    manual = "".join(
        (pytestconfig.rootpath / "docs" / page).read_text()
        for page in ("detection.md", "records.md", "upgrading.md")
    )
    assert [code for code in _native.reason_words() if f"`{code}`" not in manual] == []
    assert len(set(_native.reason_words().values())) == len(_native.reason_words())


OBSERVATIONS = st.fixed_dictionaries(
    {
        "untested": st.sampled_from([None, None, None, "no_reference"]),
        "fot": st.sampled_from([0.1, 0.5, 0.5, 0.79, 0.8, 0.99, 1.0, 30.0, math.nan, math.inf]),
        "duration_s": st.sampled_from([0.01, 1.0, 4.0, 20.0]),
        "has_standing_fault": st.sampled_from([False] * 9 + [True]),
        "rules_out_fault": st.booleans(),
        "exposure": st.sampled_from([None, "too_noisy"]),
    }
)


@given(st.lists(OBSERVATIONS, min_size=10, max_size=60))
def test_invariants(observations):
    verdict, changes, seen_quiet_s = _native.Verdict(), [], 0
    for seen in observations:
        was_in_alert, outcome = verdict.in_alert, step(verdict, seen)
        is_tested = seen["untested"] is None and math.isfinite(seen["fot"])
        is_faulty = seen["has_standing_fault"] or (is_tested and seen["fot"] >= 1)
        assert (outcome.exposure is None) == (outcome.state == "nominal" and not seen["exposure"])
        assert outcome.state != "nominal" or (is_tested and not is_faulty)
        assert not is_faulty or outcome.state == "alert"
        assert (outcome.change == "alert") == (is_faulty and not was_in_alert)
        assert (outcome.change is None) == (verdict.in_alert == was_in_alert)
        is_keen = seen["rules_out_fault"]
        seen_quiet_s = (
            0
            if is_faulty
            else seen_quiet_s + seen["duration_s"] * (is_tested and is_keen and seen["fot"] < 0.8)
        )
        assert outcome.change != "clear" or seen_quiet_s > 9.98
        changes += [outcome.change] * bool(outcome.change)
    assert changes == (["alert", "clear"] * 60)[: len(changes)]


@given(
    epoch_s=st.sampled_from([0.25, 0.5, 1, 2, 3, 20]),
    smoothing_s=st.sampled_from([0, 3, 100]),
    onset=st.floats(1, 130),
    kind=st.sampled_from(list(_native.WindowKind.__members__.values())),
)
def test_a_step_fills_an_average_no_less_than_promised(epoch_s, smoothing_s, onset, kind):
    """`onset` is in epochs. The promise is made at the last epoch before it."""
    averager, one = _native.Averager(epoch_s, smoothing_s, 4), np.ones(1)
    for epoch in range(1, math.floor(onset + 6 / epoch_s) + 1):
        averager.add(epoch * epoch_s, epoch_s, one, [one * np.clip(epoch - onset, 0, 1)], np.eye(1))
        if epoch == math.floor(onset):
            promised = averager.window(kind).fill(6)
    assert averager.window(kind).values(0)[0] >= 0.99 * promised
    assert (promised > 0) == (epoch_s < 6)


@pytest.mark.parametrize("absent_s", [1, 3, 6, 15])
def test_a_fault_that_begins_in_an_outage_fills_no_less_than_promised(absent_s):
    averager, one, kind = _native.Averager(1, 100, 4), np.ones(1), _native.WindowKind.smoothed
    for t_s in [*range(1, 7), *range(7 + absent_s, 30)]:
        averager.add(t_s, 1, one, [one * (t_s > 6)], np.eye(1))
        if t_s >= 12:
            assert averager.window(kind).values(0)[0] >= 0.99 * averager.window(kind).fill(6)
    assert averager.window(kind).fill(6) > 0
