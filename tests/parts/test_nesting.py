"""Parts keep their promises inside each other, as the recipes nest them."""

import warnings

import attrs
import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import askodemo as ao
from tests.bayes.test_screening import Linear
from tests.study.examples import PLANE, finish, plane, table


def history_of(algorithm, budget=30, at_once=1):
    optimizer = ao.Optimizer(PLANE, algorithm, budget=budget, seed=1)
    finish(optimizer, plane, at_once=at_once)
    return optimizer.history()


@attrs.frozen
class Raising:
    error: type

    def fit(self, *given):
        raise self.error("oops")

    build = fit


@pytest.mark.parametrize("role", ["model", "acquisition"])
@pytest.mark.parametrize("error", [ValueError, KeyError, TypeError])
def test_a_bug_in_a_model_or_an_acquisition_is_raised(role, error):
    with pytest.raises(ao.PartError, match=f"Raising raised {error.__name__}"):
        history_of(ao.auto(**{role: Raising(error)}))


def test_a_numerical_failure_warns_once_and_shows_in_the_origin():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        origins = history_of(ao.auto(model=Raising(np.linalg.LinAlgError))).origin
    assert ["failed numerically" in str(each.message) for each in caught] == [True]
    assert "steps" in origins
    assert not any("screened" in origin for origin in origins)


class Counted:
    """On the front of the plane at height 0."""

    def __init__(self, height):
        self.height, self.origin, self.counts = height, f"at {height}", []

    def breed(self, context, count):
        self.counts.append(count)
        return np.column_stack([context.rng.random(count), np.full((count, 2), self.height)])


@attrs.frozen
class Renaming:
    variation: ao.Variation

    def breed(self, context, count):
        return attrs.evolve(ao.breed(self.variation, context, count), origin="mine")


@pytest.mark.parametrize(
    "nest",
    [
        lambda inner: ao.Exploration(ao.Portfolio([inner, ao.RandomSteps()], [99, 1])),
        lambda inner: ao.Portfolio([ao.Screening(inner, Linear(), rounds=1)]),
        lambda inner: ao.Screening(inner, Linear(), rounds=2),
        Renaming,
    ],
)
def test_a_portfolio_adapts_inside_another_part(nest):
    poor, good = Counted(1), Counted(0)
    history_of(attrs.evolve(ao.auto(), variation=nest(ao.Portfolio([poor, good]))), 120, 4)
    wasted, used = (sum(part.counts) for part in (poor, good))
    assert wasted < used / 2


def test_screened_children_name_their_real_ancestors():
    seen = []

    class Watching(ao.OneToOneReplacement):
        def update(self, context, newcomers):
            seen.extend(zip(newcomers.ids, newcomers.parent, newcomers.origin, strict=True))
            return super().update(context, newcomers)

    history_of(attrs.evolve(ao.auto(model=Linear()), population_update=Watching()))
    screened = [(id, parent) for id, parent, origin in seen if origin == "screened(8)"]
    assert len(screened) > 10
    assert all(0 <= parent < id for id, parent in screened)


@attrs.frozen
class Forgetful:
    variation: ao.Variation

    def breed(self, context, count):
        for slot in "frontier", "stall", "tuning rows", ao.DifferentialEvolution, self.variation:
            context.cached(slot, context.budget, lambda: "mine")
        return self.variation.breed(attrs.evolve(context, history=context.history[-15:]), count)


@pytest.mark.parametrize("budget", [40, 3000])
def test_a_wrapper_that_hands_on_the_last_results_resumes_exactly(budget, path):
    algorithm = attrs.evolve(ao.auto(), variation=Forgetful(ao.auto().variation))

    def step(optimizer, count):
        batch = optimizer.ask(count)
        optimizer.tell(batch, plane(batch))

    unbroken = ao.Optimizer(PLANE, algorithm, budget=budget, seed=1)
    for count in [14] + [1] * 12 if budget == 40 else [60, 1, 1, 1]:
        step(unbroken, count)
        with ao.Optimizer(PLANE, algorithm, budget=budget, seed=1, storage=path) as reopened:
            step(reopened, count)
    assert table(ao.load(path)) == table(unbroken.history())


@pytest.mark.parametrize(
    "model", [BayesianRidge(), make_pipeline(StandardScaler(), BayesianRidge())]
)
def test_a_scikit_learn_regressor_is_a_model(model):
    assert np.median(history_of(ao.auto(model=model), 20).x[10:, 1:]) < 0.01
    assert not hasattr(model, "n_features_in_")


@pytest.mark.parametrize("model", [RandomForestRegressor(), make_pipeline(RandomForestRegressor())])
def test_a_regressor_without_deviations_is_refused_before_any_ask(model):
    with pytest.raises(ao.WrongType, match=r"RandomForestRegressor\.predict takes no return_std"):
        ao.auto(model=model)
