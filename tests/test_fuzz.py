"""Damaged input is read, or refused with an InputError. benchmarks/fuzz.py searches for longer."""

import random

import pytest

from fuzz_targets import TARGETS, mutated

ROUNDS = {"report": 2, "fuse": 25, "log": 60, "plan": 60}  # these take longer than the others


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_input_is_read_or_refused(tmp_path, name):
    target = TARGETS[name]
    target.lay_out(tmp_path)
    target.read(tmp_path, target.content)
    for seed in range(ROUNDS.get(name, 200)):
        draws, content = random.Random(seed), target.content
        for _ in range(draws.choice([1, 1, 2])):
            content = mutated(content, draws)
        target.survive(tmp_path, content)
