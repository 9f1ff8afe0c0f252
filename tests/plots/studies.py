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


def cantilever(budget=80, noise=0.0, storage=None):
    """Its front has the greatest height, and `paint` changes nothing."""
    problem = ao.Problem(
        {"width": ao.Real(10, 60), "height": ao.Real(20, 120), "paint": ao.Real(0, 1)},
        {"mass": "min", "stiffness": "max"},
        {"stress": ao.AtMost(150)},
        noise=["stiffness", "stress"] if noise else None,
        units={"width": "mm", "height": "mm", "mass": "kg", "stiffness": "N/mm", "stress": "MPa"},
    )
    rng = np.random.default_rng(1)
    with ao.Optimizer(problem, ao.eps_demo(), storage=storage) as optimizer:
        points = rng.uniform([10, 20, 0], [60, 120, 1], (budget, 3))
        points[budget // 2 :, 1] = 120
        if noise:
            points[-5:] = points[-10:-5]
        for w, h, paint in points:
            optimizer.enqueue([w, h, paint])
            outputs = np.array([7.85e-3 * w * h, 5.25e-5 * w * h**3, 6e6 / (w * h**2)])
            optimizer.tell(optimizer.ask(), outputs + noise * rng.normal(size=3) * [0, 5000, 50])
        return optimizer.history()


EVENTS = [
    *("outdated", "partial", "withdrawn", "coarse", "front", "front", "dominated", "infeasible"),
    *("breaks a rule", "out of bounds", "failed", "pending"),
]


def eventful(storage):
    """A row for each of `EVENTS`. Those that do not count would beat the front if they did."""

    def problem(sections, **constraints):
        return ao.Problem(
            {
                "outer": ao.Real(20, 80),
                "section": ao.Choice(sections),
                "inner": ao.Real(10, 70, when="section == 'tube'"),
                "mesh": ao.Fidelity({"rough": 0.25, "fine": 1}),
            },
            {"mass": "min", "sag": "min"},
            constraints,
            derived={"sag": "abs(uz)"},
            rules=["inner <= outer - 4"],
            units={"outer": "mm", "mass": "kg"},
        )

    def point(outer, **changes):
        return {"outer": outer, "section": "tube", "inner": 16, "mesh": "fine"} | changes

    def run(params, mass, uz, **more):
        optimizer.enqueue(params)
        optimizer.tell(optimizer.ask(), {"mass": mass, "uz": uz, **more})

    with ao.Optimizer(
        problem(["box", "bar", "tube"]), ao.eps_demo(), budget=40, storage=storage
    ) as optimizer:
        run(point(30, section="box"), 0.1, 0.1)
        optimizer.outdate("a <b>finer</b> mesh")
        run(point(31), 0.2, 0.2)
    revised = problem(["bar", "tube"], stress=ao.AtMost(200))
    ao.revise(storage, revised)
    with ao.Optimizer(revised, ao.eps_demo(), budget=40, storage=storage) as optimizer:
        run(point(32), 0.3, 0.3, stress=1)
        optimizer.withdraw([2], "wrong load")
        run(point(33, mesh="rough"), 0.4, 0.4, stress=1)
        run(point(34), 2, -4, stress=100)
        run(point(35, section="bar"), 4, -2, stress=110)
        run(point(36), 5, -5, stress=120)
        run(point(37), 1, -1, stress=300)
        optimizer.add(point(38, inner=60), {"mass": 0.5, "uz": 0.5, "stress": 1})
        optimizer.add(point(99), {"mass": 0.6, "uz": 0.6, "stress": 1})
        optimizer.enqueue(point(39))
        optimizer.fail(optimizer.ask(), "no mesh")
        optimizer.enqueue(point(40))
        optimizer.ask()
        return optimizer.history()


def swept():
    problem = ao.Problem({"width": ao.Real(1, 2), "height": ao.Real(1, 2)}, outputs=["sag"])
    optimizer = ao.Optimizer(problem)
    optimizer.plan("grid", 4)
    batch = optimizer.ask(16)
    optimizer.tell(batch, [[1 / (width * height**3)] for width, height in batch.x])
    return optimizer.history()


def calibrated(length=40, budget=24):
    """A decay that is fitted to measurements with a gap, and kept under an envelope."""
    t = np.linspace(0, 10, length)
    seen = 4 * np.exp(-0.3 * t) + np.random.default_rng(0).normal(0, 0.1, length)
    seen[3] = np.nan
    problem = ao.Problem(
        {"k": ao.Real(0.01, 1), "area": ao.Real(1, 9)},
        {"misfit": "min"},
        {"excess": ao.AtMost(0)},
        curves={"flow": "t"},
        data={"t": t, "weight": 1 + t, "cap": 8 - t / 2, "seen": seen},
        derived={"excess": "flow - cap", "misfit": "sum(weight * (flow - seen)**2)"},
        units={"flow": "m³/s", "t": "h"},
    )
    optimizer = ao.Optimizer(problem, budget=budget, seed=1)
    while batch := optimizer.ask(4):
        optimizer.tell(batch, [{"flow": area * np.exp(-k * t)} for k, area in batch.x])
    return optimizer.history()


def sewer(budget=36):
    """The storm decides everything. One run fails."""
    problem = ao.Problem(
        {"pipe": ao.Real(0.3, 2), "tank": ao.Real(0, 900)},
        {"cost": "min", "worst": "min"},
        {"depth": ao.AtMost(4)},
        scenarios={"dry": {"rain": 1}, "<b>wet": {"rain": 30}, "storm": {"rain": 80}},
        derived={"cost": "400 * pipe + tank", "worst": "max(spill)"},
    )
    optimizer = ao.Optimizer(problem, budget=budget, seed=1)
    optimizer.enqueue({"pipe": 1, "tank": 800})
    while batch := optimizer.ask(1):
        (candidate,) = batch
        pipe, tank, rain = candidate.params.values()
        if candidate.id == 7:
            optimizer.fail(candidate, "no mesh")
        else:
            spill = rain / (1 + tank / 100) / pipe
            optimizer.tell(candidate, {"spill": spill, "depth": rain / 25 / pipe})
    return optimizer.history()
