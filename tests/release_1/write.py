"""How the files in written/ were made, by release 1 (commit 4812abb). They are never made again."""

import json
import pickle
from pathlib import Path

import attrs

import askodemo as ao

WRITTEN = Path(__file__).with_name("written")


def problem():
    return ao.Problem(
        variables={
            "width": ao.Real(10, 60),
            "rate": ao.Real(1e-6, 1e-2, log=True),
            "ribs": ao.Integer(1, 9),
            "gauge": ao.Ordinal([0.1, 0.1 + 0.2, 1.5]),
            "alloy, grade": ao.Choice(["=steel", 7075, None]),
        },
        objectives={"cost": "min", "sqrt": "max"},
        constraints={"error": ao.Between(-1, 40), "cost": ao.AtMost(400), "gap": ao.AtLeast(0)},
    )


def evaluate(params):
    width, ribs = params["width"], params["ribs"]
    return {
        "cost": width * ribs + params["gauge"] / 3,
        "sqrt": (width * ribs) ** 0.5 - params["rate"],
        "error": width - 15,
        "gap": 8 - ribs,
    }


def algorithms():
    custom = attrs.evolve(
        ao.eps_odemo({"cost": 2.0, "sqrt": 0.1}),
        variation=ao.Portfolio([ao.DifferentialEvolution(), ao.SimulatedBinaryCrossover()]),
        population_update=ao.OneToOneReplacement(20),
    )
    return {"auto": ao.auto(), "custom": custom}


def snapshot(results):
    """All that `Results` shows, as JSON holds it."""
    arrays = [
        "ids",
        "x",
        "status",
        "reason",
        "origin",
        "seconds",
        "objectives",
        "constraints",
        "feasible",
    ]
    shown = {name: getattr(results, name).tolist() for name in arrays}
    shown |= {"params": results.params, "extras": results.extras, "budget": results.budget}
    return json.dumps(shown | {"front": results.nondominated().ids.tolist()})


def write():
    options = {"budget": 40, "seed": 7, "storage": WRITTEN / "study.db"}
    point = {"width": 20.0, "rate": 1e-4, "ribs": 2, "gauge": 1.5, "alloy, grade": None}
    with ao.Optimizer(problem(), **options) as optimizer:
        optimizer.add(point, evaluate(point) | {"note": "1.10", "mesh": {"cells": [4, 8]}})
        optimizer.add(point, evaluate(point) | {"cost": 41.0})
        optimizer.add(point | {"width": 5.0}, evaluate(point | {"width": 5.0}))
        optimizer.add(point | {"ribs": 3}, evaluate(point) | {"gap": float("nan")})
        optimizer.enqueue(point | {"ribs": 4})
        for _ in range(20):
            candidate = optimizer.ask()
            optimizer.tell(candidate, evaluate(candidate.params))
        batch = optimizer.ask(5)
        optimizer.fail(batch[0], 'the mesh "failed",\non two lines')
        optimizer.tell(batch[1], evaluate(batch[1].params) | {"sqrt": float("inf")})
        optimizer.fail(batch[2], "no licence")
    with ao.Optimizer(problem(), **options) as optimizer:
        candidate = optimizer.ask()
        optimizer.retry(batch[2])
        optimizer.enqueue(point | {"ribs": 5})
        results = optimizer.history()
    results.to_csv(WRITTEN / "export.csv")
    (WRITTEN / "results.json").write_text(snapshot(results) + "\n")
    values = {"problem": problem(), "candidate": candidate, "batch": batch, "results": results}
    values |= {"thinned": results.thin(5.0), **algorithms()}
    for name, value in values.items():
        (WRITTEN / f"{name}.pickle").write_bytes(pickle.dumps(value))


if __name__ == "__main__":
    write()
