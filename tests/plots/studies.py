"""Small studies whose every row is known, for the tests of the plots and the report."""

import attrs
import numpy as np

import askodemo as ao

BEAM = ao.Problem(
    variables={
        "width": ao.Real(1, 5),
        "gain": ao.Real(1e-3, 1e3, log=True),
        "ribs": ao.Integer(2, 12),
        "pipe": ao.Ordinal([12, 16, 24]),
        "alloy": ao.Choice(["steel", "brass"]),
    },
    objectives={"mass": "min", "stiffness": "max"},
    constraints={"stress": ao.AtMost(250)},
)
FRONT = [(1, 10), (2, 30), (4, 40), (9, 50)]
DOMINATED = [(3, 20), (10, 45)]
INFEASIBLE = [(0.5, 60)]
OUT_OF_BOUNDS = [(0.25, 70)]


def beam():
    """Ids 0-3 are the front, 4-5 dominated, 6 infeasible, 7-9 failed, 10 pending, 11 outside."""
    optimizer = ao.Optimizer(BEAM, ao.eps_demo(), budget=200, seed=1)
    for id, outputs in enumerate(FRONT + DOMINATED + INFEASIBLE):
        alloy = ["steel", "brass"][id % 2]
        point = {"width": 1 + id / 3, "gain": 10.0 ** (id - 3), "ribs": 12 - id, "pipe": 16}
        optimizer.enqueue(point | {"alloy": alloy})
        optimizer.tell(optimizer.ask(), [*outputs, 251 if outputs in INFEASIBLE else 250 - id])
    for reason in "no mesh\nfolder: 7", "timed out", "no mesh\nfolder: 9":
        optimizer.fail(optimizer.ask(), reason)
    optimizer.ask()
    optimizer.add(point | {"width": 9, "alloy": "steel"}, [*OUT_OF_BOUNDS[0], 0])
    return optimizer.history()


def told(values, aims=None):
    """A history whose objectives are the rows of `values`. NaN fails a row."""
    values = np.asarray(values, dtype=float)
    aims = aims or {f"f{i}": "min" for i in range(values.shape[1])}
    algorithm = attrs.evolve(ao.eps_demo(), initializer=ao.RandomInitializer(max(len(values), 10)))
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, aims), algorithm, seed=1)
    optimizer.tell(optimizer.ask(len(values)), values)
    return optimizer.history()


def near_sphere(rows, objectives):
    rng = np.random.default_rng(objectives)
    points = rng.uniform(0.01, 1, (rows, objectives))
    return points / np.linalg.norm(points, axis=1, keepdims=True) * rng.uniform(1, 2, (rows, 1))
