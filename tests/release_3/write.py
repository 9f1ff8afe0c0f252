"""How the files in written/ were made, by version 0.3.0. They are never made again."""

import json
import pickle
import shutil
from pathlib import Path

import attrs
import numpy as np

import askodemo as ao

WRITTEN = Path(__file__).with_name("written")
RAIN = {"dry": {"rain": 1}, "storm": {"rain": 8}}


def problem(revised=True):
    return ao.Problem(
        variables={"tank": ao.Real(1, 9), "angle": ao.Real(0, 360, periodic=True)},
        objectives={"cost": "min", "misfit": "min"},
        constraints={"depth": ao.AtMost(6)},
        outputs=["steps"],
        curves={"flow": "t"},
        data={"t": [0, 1, 2], "seen": [1, np.nan, 3]},
        scenarios=RAIN | ({"flood": {"rain": 9}} if revised else {}),
        derived={"cost": "2 * tank", "misfit": "max(rms(flow - seen))"},
    )


def evaluate(candidate):
    depth = candidate.params["rain"] / candidate.params["tank"]
    return {"depth": depth, "steps": candidate.id, "flow": depth * np.arange(3.0)}


@attrs.frozen
class Noting:
    def breed(self, context, count):
        points = context.rng.random((count, 2))
        return ao.Children(points, notes={"first": points[:, 0]})


def algorithms():
    return {"auto": ao.auto(), "nsga2": ao.nsga2(), "gde3": ao.gde3(), "moead": ao.moead()}


def snapshot(results):
    """All that `Results` shows of what was stored, as JSON holds it."""
    columns = "ids", "x", "status", "reason", "origin", "scenario", "withdrawn", "objectives"
    shown = {name: getattr(results, name).tolist() for name in columns}
    shown |= {name: results[name].tolist() for name in ("depth", "steps", "flow")}
    return json.dumps(shown | {"front": results.nondominated().ids.tolist()})


def write():
    path = WRITTEN / "study.db"
    algorithm = attrs.evolve(ao.nsga2(size=4), variation=Noting())
    with ao.Optimizer(problem(False), algorithm, budget=60, seed=7, storage=path) as optimizer:
        optimizer.plan("latin", 4)
        for _ in range(16):
            candidate = optimizer.ask()
            optimizer.tell(candidate, evaluate(candidate))
        optimizer.withdraw(3, "a typing error")
    ao.revise(path, problem())
    with ao.Optimizer(problem(), algorithm, storage=path) as optimizer:
        *answered, failed, _ = batch = optimizer.ask(6)
        optimizer.tell(answered, list(map(evaluate, answered)))
        optimizer.fail(failed, "no licence")
    results = ao.load(path)
    results.to_csv(WRITTEN / "export.csv")
    (WRITTEN / "results.json").write_text(snapshot(results) + "\n")
    values = {"problem": problem(), "batch": batch, "results": results}
    values |= {"front": results.nondominated(), "algorithms": algorithms()}
    for name, value in values.items():
        (WRITTEN / f"{name}.pickle").write_bytes(pickle.dumps(value))
    shutil.copy(WRITTEN.parents[1] / "public_face.txt", WRITTEN)
