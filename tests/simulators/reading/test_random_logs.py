"""Logs are written from a known value, among distractors. A wrong value never passes in silence."""

import json
import random
from collections import Counter

import pytest

from askodemo.errors import EvaluationFailed
from tests.simulators.reading.reader import doubt, proposals, read_log

LAYOUTS = [
    "{name} = {value}",
    "{name}: {value} kg",
    "[INFO] other=3, {name}={value}",
    "{name} (kg) = {value}",
    "{word} {name} = {value}",
    "{word}: {name} = {value}",
    "{name} {word} = {value}",
    "{name} ({word}) = {value}",
    "{name} ........ {value}",
    "The {word} {name} is {value} kg.",
    "{value} = {name}",
    "\n{word} case\n  {name} = {value}\n",
    "\n{word}:\n  {name}: {value}\n",
    "\n[{word}]\n{name} = {value}\n",
    "\nstep  {name}  other\n1     9.125  3\n2     {value}  4\n",
    "\n{word} table\nstep,{name}\n1,{value}\n",
    '{{"{name}": {value}, "{word}": 3}}',
    '{{"{word}": {{"{name}": {value}}}}}',
]
WORDS = ["Optimum", "final", "nominal", "wing", "Bestes", "target", "initial", "dry", "net", "zzz"]
CHATTER = [
    "Solver 4.2, Copyright 2019",
    "iteration 12 residual = 1e-5",
    "WARNING: 3 elements are distorted",
    "Elapsed: 12:30",
    "",
    "----------",
    json.dumps({"mesh": "fine", "cells": 4000}),
]


def random_log(rng, name):
    """Return a log and its result: the last statement of the name, however it is worded."""
    lines = []
    for value in rng.sample(range(100, 999), rng.randint(1, 4)):
        lines += rng.choices(CHATTER, k=rng.randint(0, 2))
        layout = rng.choice(LAYOUTS)
        lines.append(layout.format(name=name, value=value / 8, word=rng.choice(WORDS)))
    return "\n".join([*lines, *rng.choices(CHATTER, k=rng.randint(0, 2)), ""]), value / 8


@pytest.mark.parametrize("count", [500, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_value_is_right_or_comes_with_a_warning(tmp_path, count):
    rng = random.Random(count)
    outcomes = Counter()
    for _ in range(count):
        name = rng.choice(["mass", "Cd", "peak_stress"])
        log, truth = random_log(rng, name)
        try:
            outputs = read_log(tmp_path, log, [name])
            message = doubt(outputs, name)
            assert outputs[name] == truth or message, log
            outcomes["warned" if message else "read"] += 1
        except EvaluationFailed as failure:
            message = str(failure)
            outcomes["refused"] += 1
        for entry in proposals(message):
            assert not doubt(read_log(tmp_path, log, [name], read=entry), name), (log, entry)
    assert outcomes["read"] > count / 10, outcomes
