"""A user's program, written against version 0.2.0 from its manual. It is never edited.

Each function is one piece of the program, and runs in an empty folder.
"""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import numpy as np
from gest_api.vocs import VOCS

import askodemo as ao
from askodemo.gest import Generator

VARIABLES = {
    "outer": ao.Real(20, 80, step=0.5),
    "section": ao.Choice(["bar", "tube"]),
    "inner": ao.Real(10, 70, when="section == 'tube'"),
}
OBJECTIVES = {"mass": "min", "stiffness": "max"}
DERIVED = {
    "bore": "inner if section == 'tube' else 0",
    "mass": "7.85e-3 * pi / 4 * (outer**2 - bore**2)",
    "stiffness": "1 / abs(uz)",
    "price": lambda params: 3 * params["outer"],
}
RULES = ["inner <= outer - 4", lambda params: params["outer"] < 79]


def tube(variables=VARIABLES, **options):
    limits = options.pop("constraints", {"stress": ao.AtMost(200)})
    return ao.Problem(variables, OBJECTIVES, limits, derived=DERIVED, rules=RULES, **options)


def simulate(candidate):
    outer = candidate.params["outer"]
    bias = 1.1 if candidate.params.get("mesh") == "coarse" else 1
    return {"stress": 5000 / outer, "uz": -bias / outer, "heat": outer}


def answer(optimizer, count, evaluate=simulate):
    batch = optimizer.ask(count)
    optimizer.tell(batch, [evaluate(candidate) for candidate in batch])
    return batch


def rules_conditions_and_formulas():
    problem = tube(units={"outer": "mm", "mass": "kg"})
    assert problem.outputs == ("stress", "uz")
    assert problem.units["mass"] == "kg"
    assert len(problem.rules) == 2
    assert list(problem.derived) == list(DERIVED)
    assert problem.variables["inner"].when == "section == 'tube'"
    optimizer = ao.Optimizer(problem, budget=14, seed=1)
    optimizer.enqueue({"outer": 40, "section": "bar"})
    while not optimizer.done:
        answer(optimizer, 5)
    history = optimizer.history()
    tubes = np.array([params["section"] == "tube" for params in history.params])
    assert np.isclose(history["stiffness"][0], 40)
    assert (history["price"] == 3 * history["outer"]).all()
    assert (history["outer"] % 0.5 == 0).all()
    assert (history["inner"] <= history["outer"] - 4)[tubes].all()
    assert (history.inactive[:, 2] == ~tubes).all()
    broken = optimizer.add({"outer": 30, "section": "tube", "inner": 29}, [1, -1])
    assert optimizer.history().breaks_rule[broken]
    assert broken not in optimizer.front().ids

    shares = {name: ao.Real(0, 1) for name in "abc"}
    mixture = ao.Problem(shares, {"cost": "min", "grip": "max"}, rules=["a + b + c == 1"])
    assert np.allclose(ao.Optimizer(mixture).ask(5).x.sum(axis=1), 1)


def noisy_outputs():
    variables = {"servers": ao.Real(1, 10), "buffer": ao.Real(0, 1)}
    limits = {"lost": ao.AtMost(3)}
    noise = {"wait": None, "lost": 0.1}
    problem = ao.Problem(variables, {"cost": "min", "wait": "min"}, limits, noise=noise)
    rng = np.random.default_rng(0)

    def measure(candidate):
        servers, buffer = candidate.x
        return [servers, rng.normal(10 / servers, 0.3), rng.normal(4 - 4 * buffer, 0.1)]

    with ao.Optimizer(problem, budget=18, seed=1, storage="queue.db") as optimizer:
        first = answer(optimizer, 10, measure)[0]
        again = optimizer.enqueue(first.params)
        while not optimizer.done:
            answer(optimizer, 4, measure)
        front = optimizer.front()
    assert again not in front.ids
    assert (front.standard_errors[:, 0] == 0).all()
    assert (front.standard_errors[:, 1] > 0).all()
    assert np.allclose(ao.load("queue.db").nondominated().objectives, front.objectives)
    assert np.array_equal(pickle.loads(pickle.dumps(front)).objectives, front.objectives)


def coarse_and_fine_runs():
    variables = {"outer": ao.Real(20, 80), "mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})}
    problem = ao.Problem(variables, {"stress": "min", "heat": "min"})
    optimizer = ao.Optimizer(problem, budget=6, seed=1)
    while not optimizer.done:
        answer(optimizer, 4)
    history = optimizer.history()
    assert history.coarse.any()
    assert np.allclose(history.costs, np.where(history.coarse, 0.1, 1))
    assert history.costs.sum() <= 6 + 1e-9
    assert {params["mesh"] for params in optimizer.front().params} == {"fine"}


def changing_a_study():
    with ao.Optimizer(tube(), ao.eps_demo(), budget=400, seed=1, storage="tube.db") as optimizer:
        optimizer.facts["solver"] = "2.1"
        batch = answer(optimizer, 8)
        change = optimizer.withdraw([2, 5], "not converged")
        assert (change.kind, change.ids, change.reason) == ("withdraw", (2, 5), "not converged")
        assert change.values[2]["uz"] == simulate(batch[2])["uz"]
        assert optimizer.history().withdrawn.sum() == 2
        optimizer.tell(2, {"stress": 150, "uz": -0.03})
        optimizer.retry(5)
        assert answer(optimizer, 1).ids.tolist() == [5]
        assert optimizer.outdate("a finer mesh").counting == 0
        assert not len(optimizer.front())
        answer(optimizer, 4)
        assert optimizer.history().origin[8] == "rerun"
        optimizer.detach(optimizer.ask())
    limits = {"stress": ao.AtMost(200), "heat": ao.AtMost(90)}
    revised = tube(VARIABLES | {"ribs": ao.Integer(0, 6)}, constraints=limits)
    change = ao.revise("tube.db", revised, earlier={"ribs": 0})
    assert (change.rows, change.counting, str(change)) == (13, 4, change.summary)
    with ao.Optimizer(revised, ao.eps_demo(), storage="tube.db") as optimizer:
        assert optimizer.facts["solver"] == "2.1"
        assert optimizer.detached.ids.tolist() == [12]
        answer(optimizer, 2)
    results = ao.load("tube.db")
    assert [change.kind for change in results.changes] == ["withdraw", "outdate", "revise"]
    assert results.counting.sum() == 6
    assert results["heat"][8] == results["outer"][8]
    results.to_csv("tube.csv")
    heir = ao.Optimizer(revised)
    told = ao.tell_csv(heir, "tube.csv")
    assert (told.answered, told.breaking_rules, told.outside) == (0, 0, 0)
    assert heir.front().params == results.nondominated().params


@attrs.frozen
class CoarseStart:
    uses_evidence = True
    origin = "coarse-start"

    def design_size(self, context):
        return 8

    def design(self, context, count):
        design = np.random.default_rng(context.seed).random((8, context.dimension))
        rows = (context.ask_number + np.arange(count)) % 8
        return ao.Children(design[rows], level=np.where(rows < 3, 0, -1))


@attrs.frozen
class Inspector:
    """A wrapper that looks at all that the context has."""

    variation: ao.Variation
    calls: list = attrs.field(factory=list, eq=False)

    def check(self, context):
        if context.objective_names != ("mass", "stiffness"):
            raise ValueError("this part is for tubes")

    def breed(self, context, count):
        self.calls.append(context.ask_number)
        self.look_at_the_space(context)
        self.look_at_the_tables(context)
        self.look_at_the_evidence(context)
        history = context.history
        best = context.cached(self, history.version, lambda: history.objectives.min(axis=0))
        assert np.array_equal(best, history.objectives.min(axis=0))
        recent = attrs.evolve(context, history=history[-15:])
        first = ao.breed(self.variation, recent, count)
        imagined = context.imagine(first, [best] * count, context.population)
        assert np.array_equal(imagined.archive.x, first.points)
        both = ao.breed(self.variation, imagined, count) + first
        assert len(both) == len(both.parents) == len(both.lineage) == 2 * count
        assert set(both.parents) <= {-1, *history.ids}
        return attrs.evolve(both[:count], origin="inspected")

    def look_at_the_space(self, context):
        assert (context.budget, context.seed) == (30, 3)
        assert context.objective_signs.tolist() == [1, -1]
        assert context.levels[:3].tolist() == [121, 2, 0]
        assert context.unordered[:3].tolist() == [False, True, False]
        points = context.snap(context.rng.random((9, context.dimension)))
        assert context.allows(context.repair(points)).all()
        assert (context.inactive(points)[:, 2] == (points[:, 1] < 0.5)).all()
        assert context.is_known(context.history.x).all()
        assert context.is_known(context.pending).all()
        assert context.failed.shape[1] == context.pending.shape[1] == context.dimension

    def look_at_the_tables(self, context):
        table = context.archive + context.population[:1]
        rows = len(table)
        assert table.x.shape == (rows, context.dimension)
        assert table.objectives.shape == table.outputs.shape == (rows, 2)
        assert ((table.constraints[:, 0] > 0) == (table.violation > 0)).all()
        assert len(table.origin) == len(table.parent) == len(table.lineage) == rows
        assert [row.ids[0] for row in table] == table.ids.tolist()
        assert set(table.least_violating().ids) <= set(context.history.ids)

    def look_at_the_evidence(self, context):
        evidence = context.evidence
        rows = len(evidence)
        assert rows >= 3
        assert not set(evidence.ids) & set(context.history.ids)
        assert evidence.x.shape == (rows, context.dimension)
        assert (evidence.objectives.shape, evidence.constraints.shape) == ((rows, 2), (rows, 1))
        assert ((evidence.level == 0) | (evidence.age > 0)).all()
        assert evidence.costs.tolist() == [0.25, 1]
        assert len(evidence.pending) == len(evidence.pending_level)
        assert len(evidence.failed) == len(evidence.failed_level)
        assert 0 < evidence.spent <= context.budget


@attrs.frozen
class Latest:
    takes_groups = True

    def admit(self, context, newcomers):
        assert not len(context.evidence)
        return context.history.least_violating()[-4:]

    def box_size(self, context):
        return np.array([0.5, 2.0])

    def start(self, context):
        return context.history[-6:]

    def update(self, context, newcomers):
        return (context.population + newcomers)[-6:]


def own_parts():
    problem = tube(VARIABLES | {"mesh": ao.Fidelity({"coarse": 0.25, "fine": 1})})
    moves = ao.Portfolio([ao.RandomSteps(), ao.DifferenceSteps()], weights=[2, 1])
    inspector = Inspector(ao.Restarts(ao.AvoidFailures(moves), share=0.5))
    algorithm = ao.Algorithm(CoarseStart(), inspector, Latest(), Latest())
    optimizer = ao.Optimizer(problem, algorithm, budget=30, seed=3)
    answer(optimizer, 8)
    optimizer.fail(optimizer.ask(), "no licence")
    optimizer.ask()
    answer(optimizer, 3)
    history = optimizer.history()
    assert history.origin[:8].tolist() == ["coarse-start"] * 8
    assert history.coarse.tolist() == [True] * 3 + [False] * 10
    assert "inspected" in history.origin[8:]
    assert inspector.calls[0] == 8
    assert optimizer.archive().epsilon.tolist() == [0.5, 2.0]


@attrs.frozen
class Plane:
    calls: list = attrs.field(factory=list, eq=False)

    def tune(self, x, y):
        self.calls.append("tune")
        return self

    def fit(self, x, y):
        self.calls.append("fit")
        *slopes, level = np.linalg.lstsq(np.column_stack([x, np.ones(len(x))]), y)[0]
        scatter = np.std(x @ slopes + level - y) + 1e-9
        return lambda points: (points @ slopes + level, np.full(len(points), scatter))


@attrs.frozen
class Optimist:
    """An acquisition that looks at all that is observed, and asks the built-in one too."""

    calls: list = attrs.field(factory=list, eq=False)

    def build(self, observed):
        self.calls.append(observed.progress)
        assert observed.objectives.shape[1] == observed.front.shape[1] == 2
        assert observed.at_end in (True, False)
        for rows in observed.nearby, observed.expected_front:
            assert rows is None or rows.shape[1] == 2
        plain = ao.Observations(observed.objectives, observed.front, observed.rng)
        built_in = ao.ExpectedHypervolume().build(observed if len(self.calls) % 2 else plain)
        return lambda mean, deviation: built_in(mean - deviation, deviation)


def own_model_and_acquisition():
    model = Plane()
    acquisition = Optimist()
    screening = ao.Screening(ao.RandomSteps(), model, rounds=2, acquisition=acquisition)
    algorithms = [attrs.evolve(ao.auto(), variation=screening)]
    algorithms.append(ao.auto(model=model, acquisition=acquisition))
    for algorithm in algorithms:
        model.calls.clear()
        acquisition.calls.clear()
        optimizer = ao.Optimizer(tube(), algorithm, budget=30, seed=1)
        answer(optimizer, 10)
        answer(optimizer, 2)
        optimizer.outdate("a new solver")
        for _ in range(3):
            answer(optimizer, 4)
        assert {"tune", "fit"} == set(model.calls)
        assert acquisition.calls
        assert all(0 <= progress <= 1 for progress in acquisition.calls)
    x = np.linspace(0, 1, 12)[:, None]
    mean, deviation = ao.GaussianProcess().fit(x, x[:, 0] ** 2)(np.array([[0.5]]))
    assert abs(mean[0] - 0.25) < 0.02
    assert deviation[0] >= 0


def a_program_as_the_simulator():
    folder = Path(__file__).with_name("study_file")
    command = ao.Command(
        [[sys.executable, "-S", "mesher.py"], [sys.executable, "-S", "solver.py"]],
        templates=[folder / "tube.in"],
        files=[folder / "mesher.py", folder / "solver.py"],
        stdin="tube.in",
        patterns={"uz": r"The tip moved by (\S+) m"},
        read={"stress": {"file": "nodes.csv", "column": "mises", "take": "max"}},
        fail_if=["did not converge"],
        env={"MESH": "fine", "RUN": "{{id}}"},
        timeout=60,
        workdir="runs",
        keep="all",
    )
    optimizer = ao.Optimizer(tube(), budget=4, seed=1, storage="tube.db")
    with optimizer, ThreadPoolExecutor(2) as threads:
        stop = ao.after_seconds(600)
        front = ao.run(optimizer, command, workers=2, executor=threads, retries=1, stop=stop)
        history = optimizer.history()
    assert len(front)
    assert np.allclose(history["stress"], 5000 / history["outer"])
    assert np.allclose(history["stiffness"], history["outer"])
    assert [extras["run"] for extras in history.extras] == [0, 1, 2, 3]

    bound = command.for_problem(tube())
    candidate = ao.Optimizer(tube()).ask()
    attempt = bound.new_folder(candidate)
    assert np.isclose(bound.run_in(attempt, candidate)["uz"], -1 / candidate.params["outer"])
    assert (attempt / "params.json").exists()


def explaining_and_reporting():
    variables = {"width": ao.Real(20, 60), "height": ao.Real(40, 120), "paint": ao.Real(0, 1)}
    optimizer = ao.Optimizer(ao.Problem(variables, OBJECTIVES), ao.eps_demo(), seed=1)
    answer(optimizer, 25, lambda each: [each.x[0] * each.x[1], each.x[1] ** 2])
    surrogate = optimizer.history().surrogate()
    mass = surrogate.predict({"width": 30, "height": 80, "paint": 0.5})["mass"]
    assert mass.lower <= mass.mean <= mass.upper
    assert abs(mass.mean - 2400) < 100
    assert surrogate.importance()["stiffness"]["height"] > 0.9
    assert surrogate.accuracy()["mass"] > 0.9
    assert surrogate.doubts() == {}
    heights, curves = surrogate.effect("height")
    assert len(heights) == len(curves["stiffness"])
    assert [len(values) for values in surrogate.held_out()["mass"]] == [25, 25]
    ao.write_report(optimizer.history(), "report.html", title="A beam", explain=False)
    assert "A beam" in Path("report.html").read_text(encoding="utf-8")


def as_a_generator():
    vocs = VOCS(
        variables={"x": [0, 1], "y": [0, 1]},
        objectives={"cost": "MINIMIZE", "gain": "MAXIMIZE"},
        constraints={"load": ["LESS_THAN", 0.9]},
    )
    options = {"derived": {"cost": "x + y"}, "rules": ["y <= x"], "seed": 1, "storage": "gest.db"}
    generator = Generator(vocs, ao.eps_demo(), **options)
    points = generator.suggest(6)
    generator.ingest([point | {"gain": point["x"], "load": point["y"]} for point in points])
    generator.finalize()
    results = ao.load("gest.db")
    assert np.allclose(results["cost"], results["x"] + results["y"])
    assert (results["y"] <= results["x"]).all()
    assert len(results) == 6


PIECES = [
    rules_conditions_and_formulas,
    noisy_outputs,
    coarse_and_fine_runs,
    changing_a_study,
    own_parts,
    own_model_and_acquisition,
    a_program_as_the_simulator,
    explaining_and_reporting,
    as_a_generator,
]
