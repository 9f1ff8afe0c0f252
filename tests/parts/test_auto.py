"""What the default must cope with. Each test fails for a search that does not learn."""

import numpy as np
import pytest

import askodemo as ao
from askodemo.indicators import hypervolume

CUBE = ao.Problem.from_bounds([0] * 4, [1] * 4)
ENDS = np.array([[0.1, 0.3, 0.2, 0.6], [0.6, 0.8, 0.3, 0.2]])
SPAN = np.linalg.norm(ENDS[0] - ENDS[1])


def distances(x):
    """Squared, to two points. The front is the line between them, from (0, 1) to (1, 0)."""
    return ((np.asarray(x)[..., None, :] - ENDS) ** 2).sum(axis=-1) / SPAN**2


def gap(x):
    return 1 - hypervolume(distances(x), [1, 1]) / (5 / 6)


def history_of(evaluate, budget, problem=CUBE, at_once=1, algorithm=None):
    optimizer = ao.Optimizer(problem, algorithm, budget=budget, seed=1)
    while batch := optimizer.ask(at_once):
        optimizer.tell(batch, [evaluate(candidate) for candidate in batch])
    return optimizer.history()


@pytest.mark.parametrize("at_once", [1, 8])
def test_the_model_saves_most_of_the_gap(at_once):
    plain = history_of(distances, 48, algorithm=ao.auto(model=None))
    assert gap(history_of(distances, 48, at_once=at_once).x) < gap(plain.x) / 4


def test_asks_made_one_by_one_while_others_are_open_spread_over_the_front():
    optimizer = ao.Optimizer(CUBE, seed=1)
    for x in np.random.default_rng(0).random((40, 4)):
        optimizer.add(x, distances(x))
    assert gap([optimizer.ask().x for _ in range(8)]) < 0.15


def test_rare_feasible_designs_are_found():
    problem = ao.Problem.from_bounds([0] * 6, [1] * 6, constraints=[ao.AtMost(0.12)])
    # One random design in 65,000 is feasible.
    history = history_of(lambda c: [*c.x[:2], np.linalg.norm(c.x - 0.3)], 50, problem)
    assert history.feasible.sum() >= 2


def test_all_kinds_of_variable_are_optimized():
    penalties = {"steel": 1.0, "alloy": 0.6, "carbon": 0.0, "wood": 0.8}
    variables = {
        "share": ao.Real(0, 1),
        "gain": ao.Real(1e-3, 1e3, log=True),
        "ribs": ao.Integer(0, 20),
        "pipe": ao.Ordinal([1, 2, 4, 8, 16]),
        "material": ao.Choice(list(penalties)),
    }

    def simulate(share, gain, ribs, pipe, material):
        loss = (np.log10(gain) - 1) ** 2 / 9 + (ribs - 6) ** 2 / 100 + (np.log2(pipe) - 3) ** 2 / 4
        return np.array([share, 1 - share]) + loss + penalties[material]

    problem = ao.Problem(variables, {"f": "min", "g": "min"})
    history = history_of(lambda candidate: simulate(**candidate.params), 70, problem)
    assert np.count_nonzero(history.objectives.sum(axis=1) < 1.05) >= 10


def test_it_learns_where_the_simulator_fails():
    """The outputs keep improving toward the failures, so only those tell it to stay out."""

    def simulate(candidate):
        x = candidate.x
        return [np.nan] * 2 if x[1] > 2 / 3 else np.array([x[0], 1 - x[0]]) - min(x[1], 0.6) + x[2]

    history = history_of(simulate, 90)
    assert np.mean(history.status[50:] == "failed") < 1 / 3
    assert np.nanmin(history.objectives.sum(axis=1)) < -0.19


@pytest.mark.parametrize(
    "distort",
    [
        lambda values, rng: values + rng.normal(0, 0.03, 2),
        lambda values, rng: np.expm1(4 * values),
        lambda values, rng: values * [1e-150, 1e150],
        lambda values, rng: np.where(values > 1.8, 1e20, values),
    ],
    ids=["noisy", "heavy-tailed", "extreme units", "penalty values"],
)
def test_awkward_outputs_still_give_a_good_front(distort):
    rng = np.random.default_rng(0)
    assert gap(history_of(lambda candidate: distort(distances(candidate), rng), 50).x) < 0.1


def test_a_constant_output_does_not_hold_up_the_other():
    assert history_of(lambda c: [distances(c)[0], 3.0], 35).objectives[:, 0].min() < 0.01


@pytest.mark.parametrize("objectives", [1, 10])
def test_one_to_ten_objectives(objectives):
    problem = ao.Problem.from_bounds([0] * 4, [1] * 4, objectives)
    targets = np.linspace(0.4, 0.6, objectives)
    history = history_of(lambda c: (c.x[0] - targets) ** 2 + (c.x[1:] ** 2).sum(), 30, problem)
    assert np.median(history.x[20:, 1:]) < 0.05


def test_a_hundred_variables():
    problem = ao.Problem.from_bounds([0] * 100, [1] * 100)

    def simulate(candidate):
        return np.array([candidate.x[0], 1 - candidate.x[0]]) + ((candidate.x - 0.2)[1:] ** 2).sum()

    plain = history_of(simulate, 90, problem, 3, ao.auto(model=None))
    assert history_of(simulate, 90, problem, 3).objectives.min() < 0.7 * plain.objectives.min()


@pytest.mark.parametrize("budget", [12, None])
def test_much_earlier_work_is_not_taken_for_a_long_study(budget):
    optimizer = ao.Optimizer(CUBE, budget=budget, seed=1)
    for x in np.random.default_rng(0).random((5000, 4)):
        optimizer.add(x, distances(x))
    for _ in range(12):
        candidate = optimizer.ask()
        optimizer.tell(candidate, distances(candidate))
    assert sum("screened" in origin for origin in optimizer.history().origin) >= 10


def test_a_narrow_band_is_followed():
    problem = ao.Problem.from_bounds([0] * 4, [1] * 4, constraints=[ao.Between(0.195, 0.205)])
    history = history_of(lambda c: [*distances(c), c.x[1] - c.x[0]], 45, problem)
    assert history.feasible[20:].sum() >= 18
    assert gap(history.x[history.feasible]) < 0.05


def test_an_optimum_in_a_corner_is_not_asked_again_and_again():
    x = history_of(lambda c: [c.x.sum(), (c.x**2).sum() + c.x[0]], 40).x
    assert not x.sum(axis=1).min()
    assert sum(np.abs(x[:row] - x[row]).max(axis=1).min() < 1e-3 for row in range(1, 40)) <= 1
