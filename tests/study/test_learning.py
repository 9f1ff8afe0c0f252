"""The default learns from rows that only teach, and chooses fidelity levels."""

import numpy as np
import pytest

import askodemo as ao

REALS = {name: ao.Real(0, 1) for name in "abc"}
GOALS = {"f": "min", "g": "min"}
MESH = {"mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})}
pytestmark = pytest.mark.filterwarnings("error:screening with")


def off_front(params, best=0.3):
    return abs(params["b"] - best) + abs(params["c"] - best)


def valley(params, best=0.3, scale=1.0):
    height = 1 + 5 * sum(1 - np.cos(3 * (params[name] - best)) for name in "bc")
    return {"f": scale * (height + params["a"]), "g": scale * (height - np.sqrt(params["a"]))}


def meshed(params):
    return valley(params) if params["mesh"] == "fine" else valley(params, 0.32, 0.9)


def advance(optimizer, simulate, count=10**6, batch=1):
    asked = []
    while len(asked) < count and (candidates := optimizer.ask(batch)):
        for candidate in candidates:
            asked.append(dict(candidate.params))
            if (outputs := simulate(candidate.params)) is None:
                optimizer.fail(candidate, "crashed")
            else:
                optimizer.tell(candidate, outputs)
    return asked


def test_fixing_a_variable_keeps_what_was_learnt(tmp_path):
    path = tmp_path / "study.db"
    with ao.Optimizer(ao.Problem(REALS, GOALS), seed=0, storage=path) as optimizer:
        advance(optimizer, valley, 40, 4)
    fixed = ao.Problem(REALS | {"c": ao.Real(0.3, 0.3)}, GOALS)
    with ao.Optimizer(fixed, storage=path) as optimizer:
        asked = advance(optimizer, valley, 8)
        assert not {"random", "space-filling"} & set(optimizer.history().origin[40:])
    assert np.median([off_front(params) for params in asked]) < 0.05


@pytest.mark.parametrize("own_model", [False, True])
def test_the_search_follows_successive_changes(own_model):
    class Untunable:
        def fit(self, x, y):
            return ao.GaussianProcess().fit(x, y)

    algorithm = ao.auto(model=Untunable()) if own_model else ao.auto()
    optimizer = ao.Optimizer(ao.Problem(REALS, GOALS), algorithm, budget=56, seed=0)
    advance(optimizer, valley, 32, 4)
    for best in 0.36, 0.42:
        optimizer.outdate("drift")
        asked = advance(optimizer, lambda params, best=best: valley(params, best, 1.1), 12, 3)
    assert "rerun" not in optimizer.history().origin
    assert np.median([off_front(params, best) for params in asked[6:]]) < 0.08


def test_a_coarse_level_is_used_while_it_is_related():
    rng, counts = np.random.default_rng(0), []

    def unrelated(params):
        return (
            valley(params) if params["mesh"] == "fine" else {"f": rng.random(), "g": rng.random()}
        )

    for simulate in meshed, unrelated:
        optimizer = ao.Optimizer(ao.Problem(REALS | MESH, GOALS), budget=20, seed=0)
        levels = [params["mesh"] for params in advance(optimizer, simulate, batch=3)]
        assert levels[:12] == ["coarse"] * 12
        counts.append(levels.count("coarse"))
    assert counts[0] > 1.5 * counts[1]


def test_coarse_runs_end_once_their_own_model_is_good():
    def rippled(params):
        a, b, c = (params[name] for name in "abc")
        height = 20 * (b + c) + 0.1 * np.sin(90 * a) * (params["mesh"] == "fine")
        return {"f": height + a, "g": height - a}

    optimizer = ao.Optimizer(ao.Problem(REALS | MESH, GOALS), budget=30, seed=0)
    levels = [params["mesh"] for params in advance(optimizer, rippled, 45, batch=3)]
    assert levels.count("coarse") == levels[:24].count("coarse")


def test_a_coarse_level_that_always_fails_is_given_up():
    optimizer = ao.Optimizer(ao.Problem(REALS | MESH, GOALS), budget=20, seed=0)
    asked = advance(optimizer, lambda p: valley(p) if p["mesh"] == "fine" else None, batch=2)
    assert sum(params["mesh"] == "fine" for params in asked) >= 18


@pytest.mark.slow
@pytest.mark.parametrize("noise", [[], ["g"]])
def test_resuming_is_exact_beside_the_other_features(tmp_path, noise):
    levels = {"mesh": ao.Fidelity({"coarse": 0.1, "medium": 0.3, "fine": 1})}
    problem = ao.Problem(
        REALS | levels,
        GOALS,
        constraints={"h": ao.AtMost(0.9)},
        rules=["b + c <= 1.5"],
        noise=noise,
    )

    def simulate(params):
        return None if params["b"] > 0.8 else meshed(params) | {"h": params["a"]}

    def study(path, stride):
        asked = []
        for done in range(0, 48, stride):
            with ao.Optimizer(problem, budget=24, seed=1, storage=path) as optimizer:
                if done == 24:
                    optimizer.outdate("new solver")
                asked += advance(optimizer, simulate, stride, 3)
        return asked

    asked = study(tmp_path / "whole.db", 24)
    assert asked == study(tmp_path / "pieces.db", 6)
    assert all(params["b"] + params["c"] <= 1.5 for params in asked)
    assert {params["mesh"] for params in asked} == {"coarse", "medium", "fine"}


def test_after_a_late_change_the_search_is_as_bold_as_a_new_one():
    seen = []

    class Watching:
        def build(self, observed):
            seen.append((observed.progress, observed.caution))
            return ao.ExpectedHypervolume().build(observed)

    problem = ao.Problem.from_bounds([0, 0], [1, 1])
    optimizer = ao.Optimizer(problem, ao.auto(acquisition=Watching()), budget=60, seed=1)
    optimizer.tell(batch := optimizer.ask(40), batch.x)
    optimizer.outdate("a new mesh")
    for _ in range(2):
        optimizer.tell(batch := optimizer.ask(3), batch.x + 1)
    progress, caution = seen[-1]
    assert caution < 0.3 < 0.7 < progress
