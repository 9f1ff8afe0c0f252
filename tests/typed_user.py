"""A user's script that uses every public name. It must run, and pass `mypy --strict`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, assert_type

import attrs
import numpy as np
from gest_api.vocs import VOCS  # type: ignore[import-untyped]
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import askodemo as ao
from askodemo import gest, indicators, operators, plots, problems, testing

Floats = NDArray[np.float64]

VARIABLES = {"width": ao.Real(1, 5, log=True), "depth": ao.Real(1, 2, periodic=False)}
PROBLEM = ao.Problem(
    variables={
        **VARIABLES,
        "ribs": ao.Integer(2, 12),
        "pipe": ao.Ordinal([12, 16]),
        "alloy": ao.Choice(["6061", "7075"]),
    },
    objectives={"mass": "min", "stiffness": "max"},
    constraints={"stress": ao.AtMost(250), "mass": ao.Between(0, 99), "stiffness": ao.AtLeast(0)},
)
TUBE = ao.Problem(
    {
        "outer": ao.Real(20, 80, step=0.5),
        "cells": ao.Integer(8, 4096, log=True),
        "inner": ao.Real(10, 70, when="outer > 30"),
        "mesh": ao.Fidelity({"coarse": 0.1, "fine": 1}),
    },
    {"area": "min", "sag": "min"},
    derived={"area": lambda params: params["outer"] ** 2, "sag": "abs(uz)"},
    rules=["inner <= outer - 4", lambda params: params["cells"] > 8],
    noise={"uz": None},
    units={"outer": "mm"},
)
PLANE = ao.Problem.from_bounds([0, 0], np.ones(2), objectives=2, constraints=[ao.AtMost(1)])


def simulate(candidate: ao.Candidate) -> dict[str, float]:
    width = float(candidate.params["width"])
    return {"mass": width, "stiffness": width**2, "stress": 100 / width}


def sweep() -> None:
    study = ao.Optimizer(ao.Problem(VARIABLES, outputs=["mass"]))
    assert_type(study.plan("grid", 3), NDArray[np.int64])
    study.plan([{"width": 2, "depth": 1.2}])
    study.budget = 20
    assert_type(study.ask(fixed={"depth": 1.2}).worker, int)


def own_loop() -> ao.Results:
    with ao.Optimizer(PROBLEM, ao.eps_demo(), budget=200, seed=1, storage=Path("a.db")) as study:
        candidate = assert_type(study.ask(), ao.Candidate)
        study.fail(candidate, RuntimeError("no licence"))
        study.retry([candidate.id])
        study.tell(study.ask(), simulate(candidate))
        batch = assert_type(study.ask(4), ao.Batch)
        study.tell(assert_type(batch[0], ao.Candidate).id, [1.0, 1.0, 100.0])
        study.tell(assert_type(batch[1:3], ao.Batch), [simulate(each) for each in batch[1:3]])
        study.tell(study.pending.ids, np.ones((1, 3)))
        with study.transaction():
            assert_type(study.enqueue(candidate.params), int)
            assert_type(study.add(candidate.x, (2, 3, 4)), int)
        assert_type((study.done, study.budget, study.seed), tuple[bool, int | None, int])
        print(study.problem.outputs, study.algorithm, study.front(), study.archive().epsilon)
        study.history().to_csv("history.csv")
        told: ao.Told = ao.tell_csv(study, "history.csv")
        assert_type(told.known, int)
    return ao.load("a.db")


def changing() -> None:
    with ao.Optimizer(PROBLEM, storage="changing.db") as study:
        study.tell(candidate := study.ask(), simulate(candidate))
        assert_type(study.withdraw([candidate], "wrong units"), ao.Change | None)
        print(study.outdate("finer mesh").time.year, study.history().outdated.max())
        study.facts["solver"] = "2.1"
    deeper = ao.Problem({**PROBLEM.variables, "wall": ao.Real(1, 2)}, PROBLEM.objectives)
    ao.revise("changing.db", deeper, earlier={"wall": 1})
    assert_type(ao.load("changing.db").changes, tuple[ao.Change, ...])


def oldest(context: ao.Context) -> int:
    return int(assert_type(context.evidence, ao.Evidence).age.max(initial=0))


def ready_made_loop() -> None:
    command = ao.Command(["echo", "f0={{x0}}, f1={{x1}}, g0=0"], timeout=60, workdir=Path("runs"))
    study = ao.Optimizer(PLANE, ao.eps_moea(), budget=100)
    print(command(study.ask())["f0"])
    assert_type(ao.after_target({"mass": 3})(ao.Optimizer(PROBLEM)), bool)
    late, stalled = ao.after_seconds(60), ao.after_stall(5)
    with ThreadPoolExecutor() as threads:
        front = ao.run(study, command, executor=threads, stop=lambda o: late(o) or stalled(o))
    assert_type(front, ao.Results)


def results(history: ao.Results) -> None:
    light = assert_type(history[history["mass"] <= 30], ao.Results)
    assert_type(light.nondominated().thin({"mass": 1, "stiffness": 2}).objectives, Floats)
    assert_type(light.pick([1, 3]).params[0], dict[str, Any])
    assert_type(light.hypervolume(np.array([99.0, 0.0])), float)
    print(history[history.feasible].ids, history[:2].status, [row.origin for row in history])
    print(history.to_pandas().shape)
    assert_type(plots.front(history, Figure().add_subplot(), epsilon=0.5), Axes)
    plots.parallel(history, Figure().add_subplot(), columns=["mass", "width"])
    assert_type(plots.importance(history.surrogate(), outputs=["mass"]), Axes)
    plots.effects(history, Figure().add_subplot(), output="mass", variables=["width"])
    plots.accuracy(history, Figure().add_subplot(), output="mass")
    plots.progress(history, Figure().add_subplot(), label="ε-DEMO")
    ao.write_report(history, "report.html", title="Beam", explain=False)


@attrs.frozen
class Diagonal:
    def design_size(self, context: ao.Context) -> int:
        return 4

    def design(self, context: ao.Context, count: int) -> Floats:
        places = (context.ask_number + np.arange(count)) / 3
        return np.outer(places, np.ones(context.dimension))


@attrs.frozen
class Nudge:
    def breed(self, context: ao.Context, count: int) -> ao.Children:
        parents = context.archive[context.rng.integers(len(context.archive), size=count)]
        return ao.Children(context.rng.normal(parents.x, 0.1).clip(0, 1), parents.ids, "nudge")


class Greedy:
    def build(self, observed: ao.Observations) -> Callable[[Floats, Floats], Floats]:
        return lambda mean, deviation: observed.front[:, 0].min() - mean[:, 0]


ACQUISITIONS: list[ao.Acquisition] = [Greedy(), ao.ExpectedHypervolume()]


class Wrapper:
    def __init__(self, variation: ao.Variation) -> None:
        self.variation = variation

    def breed(self, context: ao.Context, count: int) -> ao.Children:
        return ao.breed(self.variation, context, 2 * count)[:count]


@attrs.frozen
class Everything:
    def admit(self, context: ao.Context, newcomers: ao.Evaluations) -> ao.Evaluations:
        return context.history.least_violating()

    def start(self, context: ao.Context) -> ao.Evaluations:
        return context.history

    def update(self, context: ao.Context, newcomers: ao.Evaluations) -> ao.Evaluations:
        return context.population + newcomers


@attrs.frozen
class Mean:
    def fit(self, x: Floats, y: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        return lambda points: (np.full(len(points), y.mean()), np.ones(len(points)))


def algorithms() -> None:
    initializers: list[ao.Initializer] = [Diagonal(), ao.OrthogonalInitializer(levels=3)]
    initializers += [ao.RandomInitializer(5), ao.SpaceFillingInitializer()]
    moves: list[ao.Variation] = [Nudge(), ao.RandomSteps(), ao.DifferenceSteps()]
    moves += [ao.DifferentialEvolution(scale=0.7), ao.SimulatedBinaryCrossover(eta=10)]
    archives: list[ao.Archive] = [Everything(), ao.EpsilonBoxArchive(0.1), ao.ParetoArchive()]
    updates: list[ao.PopulationUpdate] = [Everything(), ao.DominanceReplacement(size=10)]
    updates += [ao.OneToOneReplacement(size=10)]
    models: list[ao.Model] = [Mean(), ao.GaussianProcess()]

    assert ao.auto().repeats == (ao.Reruns(), ao.Replicates())
    moves += [ao.CrowdedCrossover(), ao.Decomposition(10)]
    updates += [ao.CrowdedSurvival(10), ao.PairwiseSurvival(10)]
    schedulers: list[ao.Scheduler] = [ao.Racing(), ao.EveryScenario()]
    assert ao.auto().scheduler == schedulers[0]
    published = {"NSGA-II": ao.nsga2(size=4), "GDE3": ao.gde3(), "MOEA/D": ao.moead()}
    zdt1 = {"ZDT1": problems.PaperProblem("zdt1")}
    comparison: ao.Comparison = ao.compare(published, zdt1, budget=8, seeds=2)
    assert len(comparison.hypervolume["GDE3", "ZDT1"]) == 2
    assert callable(problems.from_pymoo)

    rng = np.random.default_rng(0)
    x = operators.reference_directions(3, 10)
    met = np.zeros(len(x))
    rows = operators.tournament(operators.nondominated_ranks(x), len(x), rng)
    rows = operators.dominance_tournament(x, met, len(x), rng, operators.crowding_distance(x))
    crossed = operators.binomial_crossover(x, operators.de_rand(x, rows, 0.5, rng), 0.5, rng)
    mutants = operators.de_current_to_best(x, operators.other_rows(rows, 10, 1, rng)[0], x, 1, rng)
    crossed = operators.exponential_crossover(crossed, mutants, 0.5, rng)
    crossed = operators.sbx(x, operators.repair(crossed, "clip", rng), 15, rng)
    assert operators.beats(x, met, operators.polynomial_mutation(crossed, 20, rng), met + 1).all()
    assert len(operators.best_by_crowding(x, met, 3)) == 3

    screened = ao.Exploration(ao.Screening(ao.Portfolio(moves), models[0]), share=0.1)
    in_turn = ao.Handover(screened, moves[0], after=10)
    own = ao.Algorithm(initializers[0], in_turn, archives[0], updates[0])
    named = [ao.auto(model=None), ao.eps_odemo(0.1), ao.eps_omoea({"f0": 1, "f1": 2})]
    for algorithm in own, attrs.evolve(ao.auto(), variation=Nudge()), *named:
        study = ao.Optimizer(PLANE, algorithm)
        for _ in range(3):
            batch = study.ask(3)
            study.tell(batch, batch.x[:, [0, 1, 1]])


def measures() -> None:
    zdt1 = problems.PaperProblem(problems.NAMES[0], shifted=True)
    points = zdt1.evaluate(ao.Optimizer(zdt1.problem, ao.eps_demo(zdt1.epsilon)).ask(9).x)
    for measure in indicators.gamma, indicators.gd, indicators.igd, indicators.delta:
        assert_type(measure(points, zdt1.reference_front), float)
    assert_type(indicators.hypervolume(points, [9, 9]), float)


def framework() -> None:
    generator = gest.Generator(VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"}))
    generator.ingest([point | {"f": 1.0} for point in generator.suggest(2)])
    generator.finalize()
    assert_type(generator.optimizer, ao.Optimizer)


ERRORS: list[type[ao.AskodemoError]] = [ao.Exhausted, ao.PartError, ao.MissingExtra]
ERRORS += [ao.StorageError, ao.StudyInUse, ao.EvaluationFailed, ao.FailureStreak]
MISTAKES: list[type[ao.InvalidInput]] = [ao.WrongType, ao.WrongLength, ao.MissingName]
MISTAKES += [ao.UnknownCandidate, ao.ConflictingResult, ao.StudyMismatch]

if TYPE_CHECKING:
    # These take seconds, and their own tests run them.
    testing.check_initializer(Diagonal())
    testing.check_variation(Nudge(), PLANE)
    testing.check_variation(Wrapper(Nudge()))
    testing.check_variation(ao.Restarts(ao.AvoidFailures(Nudge())))
    testing.check_archive(Everything())
    testing.check_model(ao.GaussianProcess())
    testing.check_acquisition(ao.ExpectedHypervolume())
    testing.check_population_update(Everything())

    # Mistakes must be caught: under --strict, a needless `ignore` is an error.
    ao.Optimizer(PROBLEM, ao.auto)  # type: ignore[arg-type]
    ao.Optimizer(PROBLEM, pending="drop")  # type: ignore[arg-type]
    ao.Optimizer(PROBLEM).ask(2).params  # type: ignore[attr-defined]  # noqa: B018
    ao.run(ao.Optimizer(PROBLEM), simulate, workers="2")  # type: ignore[arg-type]
    ao.Portfolio([Diagonal()])  # type: ignore[list-item]
    ao.Optimiser(PROBLEM)  # type: ignore[attr-defined]


def batch_queue() -> None:
    optimizer = ao.Optimizer(PROBLEM)
    optimizer.detach(optimizer.ask())
    assert_type(optimizer.detached, ao.Batch)
    assert_type(optimizer.storage, Path | None)


def explaining() -> None:
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0, 0], [1, 1]), ao.eps_demo())
    batch = optimizer.ask(12)
    optimizer.tell(batch, batch.x)
    surrogate = assert_type(optimizer.history().surrogate(), ao.Surrogate)
    assert_type(optimizer.history().findings(), list[str])
    assert_type(surrogate.predict({"x0": 0.5, "x1": 0.5})["f0"], ao.Prediction)
    assert_type(surrogate.importance()["f0"]["x0"], float)
    assert_type(surrogate.accuracy()["f0"], float)
    print(optimizer.front().standard_errors.shape)


def curves_and_scenarios() -> None:
    problem = ao.Problem(
        {"k": ao.Real(0, 2)},
        {"misfit": "min"},
        curves={"flow": "t"},
        data={"t": [0, 1, 2]},
        scenarios={"dry": {"seen": [0.1, 1, 2]}, "wet": {"seen": [0, 1.1, 2]}},
        derived={"misfit": "sum(sum((flow - seen)**2))"},
    )
    optimizer = ao.Optimizer(problem, ao.eps_demo(), seed=1)
    for candidate in optimizer.ask(20):
        optimizer.tell(candidate, {"flow": candidate.x * [0, 1, 2]})
    history = optimizer.history()
    assert_type(assert_type(history.uncertainty(), ao.Uncertainty)["k"].lower, float)
    assert_type(plots.curves(history, id=3, scenarios=["dry"]), Axes)
    cases = attrs.evolve(problem, derived={"misfit": "max(error)", "error": "rms(flow - seen)"})
    optimizer = ao.Optimizer(cases, ao.eps_demo())
    optimizer.tell(optimizer.ask(2), [{"flow": [0, 1, 2]}] * 2)
    plots.scenarios(optimizer.history(), Figure().add_subplot())


if __name__ == "__main__":
    results(own_loop())
    sweep()
    changing()
    ready_made_loop()
    algorithms()
    measures()
    framework()
    batch_queue()
    explaining()
    curves_and_scenarios()
