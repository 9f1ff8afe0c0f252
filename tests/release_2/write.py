"""How the files in written/ were made, by version 0.2.0. They are never made again."""

import json
import pickle
from pathlib import Path

import numpy as np

import askodemo as ao
from tests.release_1.write import snapshot as plain_snapshot

WRITTEN = Path(__file__).with_name("written")


def price(params):
    return 3 * params["outer"]


def fits_the_lorry(params):
    return params["outer"] < 79


def problem(revised=True):
    return ao.Problem(
        variables={
            "outer": ao.Real(20, 80, step=0.5),
            "cells": ao.Integer(8, 4096, log=True),
            "section": ao.Choice(["bar", "tube", "box" if revised else "channel"]),
            "inner": ao.Real(10, 70, when="section == 'tube'"),
            "mesh": ao.Fidelity({"coarse": 0.25, "fine": 1}),
        },
        objectives={"mass": "min", "sag": "min"},
        constraints={"stress": ao.AtMost(200)} | ({"heat": ao.AtMost(90)} if revised else {}),
        derived={
            "bore": "inner if section == 'tube' else 0",
            "mass": "7.85e-3 * pi / 4 * (outer**2 - bore**2)",
            "sag": "1000 * abs(uz)",
            "price": price,
        },
        rules=["inner <= outer - 4", fits_the_lorry],
        noise={"stress": 2.5, "uz": None},
        units={"outer": "mm", "mass": "kg"},
    )


def evaluate(candidate, with_heat=True):
    outer, noise = candidate.params["outer"], np.random.default_rng(candidate.id).normal(size=2)
    result = {"stress": 5000 / outer + 2.5 * noise[0], "uz": -1 / outer + 1e-4 * noise[1]}
    return result | ({"heat": outer} if with_heat else {})


def snapshot(results):
    """All that `Results` shows of what was stored, as JSON holds it. Estimates may improve."""
    shown = json.loads(plain_snapshot(results))
    del shown["front"]
    for name in "outdated", "withdrawn", "partial", "coarse", "breaks_rule", "costs", "inactive":
        shown[name] = getattr(results, name).tolist()
    changes = [[each.kind, str(each.time), each.reason, str(each)] for each in results.changes]
    return json.dumps(shown | {"price": results["price"].tolist(), "changes": changes})


def write():
    path = WRITTEN / "study.db"
    point = {"outer": 50, "cells": 64, "section": "channel", "inner": 10, "mesh": "fine"}
    with ao.Optimizer(problem(revised=False), budget=40, seed=7, storage=path) as optimizer:
        optimizer.facts["project"] = {"client": "Ümit & Co", "order": 7}
        optimizer.enqueue(point)
        optimizer.enqueue(point | {"section": "bar", "mesh": "coarse"})
        for candidate in optimizer.ask(8):
            optimizer.tell(candidate, evaluate(candidate))
        optimizer.outdate("a new solver")
        optimizer.add(point | {"section": "tube", "inner": 49}, {"stress": 99, "uz": -0.02})
        for _ in range(16):
            candidate = optimizer.ask()
            optimizer.tell(candidate, evaluate(candidate, with_heat=candidate.id % 4 > 0))
        optimizer.withdraw(candidate, "a typing error")
    ao.revise(path, problem())
    with ao.Optimizer(problem(), storage=path) as optimizer:
        optimizer.enqueue(point | {"section": "box"})
        optimizer.enqueue(point | {"section": "box"})
        for candidate in optimizer.ask(4):
            optimizer.tell(candidate, evaluate(candidate))
        batch = optimizer.ask(3)
        optimizer.fail(batch[0], "no licence")
        optimizer.detach(batch[1])
    results = ao.load(path)
    results.to_csv(WRITTEN / "export.csv")
    (WRITTEN / "results.json").write_text(snapshot(results) + "\n")
    values = {"problem": problem(), "batch": batch, "results": results, "auto": ao.auto()}
    for name, value in (values | {"front": results.nondominated()}).items():
        (WRITTEN / f"{name}.pickle").write_bytes(pickle.dumps(value))
