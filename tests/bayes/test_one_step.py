"""Noise, levels, outdated results and wrappers all go through the same model and variation."""

import dataclasses

import attrs
import numpy as np
import pytest

import askodemo as ao

pytestmark = pytest.mark.filterwarnings("error:screening with")
SQUARE = {"a": ao.Real(0, 1), "b": ao.Real(0, 1)}
GOALS = {"f": "min", "g": "min"}
PROBLEMS = {
    "plain": ao.Problem(SQUARE, GOALS),
    "noise": ao.Problem(SQUARE, GOALS, noise=["f", "g"]),
    "fidelity": ao.Problem(SQUARE | {"mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})}, GOALS),
    "outdate": ao.Problem(SQUARE, GOALS),
}


def with_variation(variation):
    return attrs.evolve(ao.auto(), variation=variation)


def study(feature, algorithm, budget=16, batch=2, outdate_at=8):
    optimizer = ao.Optimizer(PROBLEMS[feature], algorithm, budget=budget, seed=1)
    rng = np.random.default_rng(0)
    while candidates := optimizer.ask(batch):
        for candidate in candidates:
            a, b, *mesh = candidate.params.values()
            values = np.array([a + b**2 + 0.1 * (mesh == ["coarse"]), (1 - a) ** 2 + b**2])
            optimizer.tell(candidate, values + rng.normal(0, 0.05, 2) * (feature == "noise"))
        if feature == "outdate" and len(optimizer.history()) == outdate_at:
            optimizer.outdate("a finer mesh")
    return optimizer.history()


@pytest.mark.parametrize("feature", ["noise", "fidelity", "outdate"])
def test_a_subclass_and_a_wrapper_of_the_model_are_called_and_change_no_ask(feature):
    called = set()

    class Subclass(ao.GaussianProcess):
        def tune(self, x, y):
            called.add("subclass")
            return super().tune(x, y)

    class Wrapper:
        fit = ao.GaussianProcess().fit

        def tune(self, x, y):
            called.add("wrapper")
            return ao.GaussianProcess().tune(x, y)

    models = ao.GaussianProcess(), Subclass(), Wrapper()
    usual, *others = (study(feature, ao.auto(model=model), budget=12).x for model in models)
    assert called == {"subclass", "wrapper"}
    assert all(np.array_equal(usual, other) for other in others)


@pytest.mark.parametrize("feature", PROBLEMS)
def test_what_is_screened_is_bred_by_the_variation_and_keeps_its_marks(feature):
    screened = []

    class Halfway:
        def breed(self, context, count):
            points = np.full((count, context.dimension), 0.5)
            points[:, 0] = context.rng.random(count)
            return ao.Children(points, lineage=["halfway"] * count, notes={"a": points[:, 0]})

    class Watching:
        def breed(self, context, count):
            screened.append(ao.breed(ao.Screening(Halfway(), rounds=2), context, count))
            return screened[-1]

    study(feature, with_variation(Watching()), budget=24)
    children = sum(screened[1:], screened[0])
    assert set(children.origin) == {"screened(2)"}
    assert set(children.points[:, 1]) == {0.5}
    assert set(children.lineage) == {"halfway"}
    assert np.array_equal(children.notes["a"], children.points[:, 0])


def test_levels_are_chosen_in_breed_whatever_wraps_it():
    levels = []

    @dataclasses.dataclass(frozen=True)
    class Wrapper:
        inner: object

        def breed(self, context, count):
            children = ao.breed(self.inner, context, count)
            levels.extend([] if children.level is None else children.level)
            return children

    problem = PROBLEMS["fidelity"]
    screening = ao.Screening(ao.RandomSteps(), rounds=1)
    optimizer = ao.Optimizer(problem, with_variation(Wrapper(screening)), budget=40, seed=1)
    for row, (a, b) in enumerate(np.random.default_rng(0).random((27, 2))):
        mesh = "fine" if row < 10 else "coarse"
        wave = np.sin(5 * a + 3 * b)
        optimizer.add({"a": a, "b": b, "mesh": mesh}, [wave, 1 - a + wave**2])
    optimizer.ask(24)
    history = optimizer.history()
    assert history.coarse[history.origin == "screened(1)"].sum() == levels.count(0) > 0


@pytest.mark.parametrize(
    ("feature", "budget", "batch"), [("outdate", 54, 1), ("fidelity", 14, 1), ("outdate", 300, 2)]
)
def test_progress_never_falls_and_ends_near_one(feature, budget, batch):
    seen = []

    class Flat:
        def fit(self, x, y):
            return lambda points: (points[:, 0], points[:, 1])

    class Watching:
        def build(self, observed):
            seen.append(observed.progress)
            return lambda mean, deviation: -mean[:, 0]

    model = ao.GaussianProcess() if feature == "fidelity" else Flat()
    screening = ao.Screening(ao.RandomSteps(), model, rounds=1, acquisition=Watching())
    study(feature, with_variation(screening), budget, batch)
    assert seen == sorted(seen)
    assert seen[-1] > 0.85


def test_coarse_runs_are_bolder_than_true_ones():
    seen = []

    class Watching:
        def build(self, observed):
            seen.append((observed.progress, observed.caution))
            return ao.ExpectedHypervolume().build(observed)

    study("fidelity", ao.auto(acquisition=Watching()), budget=14, batch=1)
    assert any(caution == 0 < progress for progress, caution in seen)
    assert any((caution or 0) > progress for progress, caution in seen)


@pytest.mark.parametrize("noise", [[], ["u"]])
def test_a_screening_inside_another_models_a_formula_directly(noise):
    problem = ao.Problem(
        SQUARE, GOALS, {"u": ao.Between(0.2, 1)}, derived={"g": "u / (1 + a)"}, noise=noise
    )
    nested = ao.Screening(ao.Screening(ao.RandomSteps(), rounds=1), rounds=2)
    optimizer = ao.Optimizer(problem, with_variation(nested), seed=1)
    for count in 10, 4:
        batch = optimizer.ask(count)
        optimizer.tell(batch, [[a + b**2, (1 - a) ** 2 + b**2] for a, b in batch.x])
    assert "screened(2)" in optimizer.history().origin


def test_a_plan_does_not_depend_on_the_population_of_today(tmp_path):
    problem = ao.Problem.from_bounds([0] * 7, [1] * 7)

    def asks(path, stride):
        for _ in range(32 // stride):
            with ao.Optimizer(problem, budget=600, seed=1, storage=path) as optimizer:
                for _ in range(stride):
                    candidate = optimizer.ask()
                    x = candidate.x
                    height = 1 + 9 * x[1:].mean()
                    optimizer.tell(candidate, [x[0], height - np.sqrt(x[0] * height)])
                asked = optimizer.history().x
        return asked

    assert np.array_equal(asks(tmp_path / "whole.db", 32), asks(tmp_path / "pieces.db", 1))


def test_hundreds_of_constraints_share_a_few_models_and_all_are_heeded():
    fits = []

    class Counting:
        def fit(self, x, y):
            fits.append(len(y))
            return ao.GaussianProcess().fit(x, y)

    # The tangents of a circle, which the objectives pull against.
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    problem = ao.Problem(SQUARE, GOALS, {f"c{i}": ao.AtMost(0.3) for i in range(len(angles))})
    screening = ao.Screening(ao.RandomSteps(), Counting(), rounds=3)
    optimizer = ao.Optimizer(problem, with_variation(screening), seed=1)
    for x in np.random.default_rng(0).random((40, 2)):
        optimizer.add(x, [*x, *(normals @ (x - 0.5))])
    asked = optimizer.ask(8).x
    assert len(fits) < 20
    assert np.median(np.linalg.norm(asked - 0.5, axis=1)) == pytest.approx(0.3, abs=0.02)


def test_the_estimates_keep_their_doubt_in_a_model_that_has_none():
    deviations = []

    class Certain:
        def fit(self, x, y):
            return lambda points: (points[:, 0], np.zeros(len(points)))

    class Watching:
        def build(self, observed):
            return lambda mean, deviation: deviations.append(deviation) or -mean[:, 0]

    study("noise", ao.auto(model=Certain(), acquisition=Watching()), budget=24)
    assert 0.005 < np.median(deviations[-1]) < 0.1
