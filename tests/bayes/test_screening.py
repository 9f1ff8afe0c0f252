import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.bayes.screening import plan_at
from askodemo.testing import check_variation
from tests.study.examples import BEAM, PLANE, beam, finish, plane, table


@attrs.frozen
class Linear:
    def fit(self, x, y):
        *slopes, level = np.linalg.lstsq(np.column_stack([x, np.ones(len(x))]), y)[0]
        return lambda points: (points @ slopes + level, np.full(len(points), 0.01))


@attrs.frozen
class Predicting:
    predict: object

    def fit(self, x, y):
        return self.predict


def screened(variation, model, budget=30, **options):
    screening = ao.Screening(variation, model, **options)
    optimizer = ao.Optimizer(
        PLANE, attrs.evolve(ao.auto(), variation=screening), budget=budget, seed=1
    )
    finish(optimizer, plane)
    return optimizer.history()[np.arange(10, budget)]


@pytest.mark.parametrize(
    "variation", [ao.RandomSteps(), ao.DifferentialEvolution(), ao.SimulatedBinaryCrossover()]
)
def test_it_improves_any_variation_with_any_model(variation):
    asked = screened(variation, Linear())
    plain = ao.Optimizer(PLANE, attrs.evolve(ao.auto(), variation=variation), budget=30, seed=1)
    finish(plain, plane)
    assert set(asked.origin) == {"screened(8)"}
    assert asked.x[:, 1:].mean() < plain.history().x[10:, 1:].mean() / 3


def singular(points):
    raise np.linalg.LinAlgError


@pytest.mark.parametrize("predict", [singular, lambda points: np.full((2, len(points)), np.nan)])
def test_a_numerical_failure_falls_back_to_the_variation(predict):
    with pytest.warns(UserWarning, match="Predicting failed numerically"):
        assert set(screened(ao.RandomSteps(), Predicting(predict)).origin) == {"steps"}


@pytest.mark.parametrize(
    "predict",
    [lambda points: points[:, 0], lambda points: (points[:, :1], points[:, :1]), lambda _: None],
)
def test_a_prediction_of_the_wrong_form_names_the_model(predict):
    with pytest.raises(ao.PartError, match="Predicting's predictor must return a mean and a"):
        screened(ao.RandomSteps(), Predicting(predict))


def test_wrong_settings_are_refused():
    with pytest.raises(ao.WrongType, match=r"model must be an ao\.Model"):
        ao.auto(model="gp")
    with pytest.raises(ao.WrongType, match="with brackets"):
        ao.Screening(ao.RandomSteps)
    with pytest.raises(ao.InvalidInput, match="rounds"):
        ao.Screening(ao.RandomSteps(), rounds=0)


@pytest.mark.parametrize("budget", [None, 100, 1000, 10**6])
def test_plans_cover_the_answers_without_gaps(budget):
    plans = sorted({plan_at(answers, budget) for answers in range(4000)})
    assert [seen + size for seen, size in plans[:-1]] == [seen for seen, _ in plans[1:]]
    assert plans[0] == (0, 1)


def test_a_study_reopened_inside_a_plan_goes_on_exactly(tmp_path):
    """With constraints, failures, open asks, and a variation that looks at what is known."""

    class Wary:
        def breed(self, context, count):
            points = ao.RandomSteps().breed(context, count).points
            return np.roll(points, len(context.pending) + context.is_known(points).sum(), axis=1)

    screening = ao.Screening(ao.Portfolio([Wary(), ao.DifferenceSteps()]), Linear(), rounds=2)
    algorithm = attrs.evolve(ao.auto(), variation=screening)

    def study(path, reopen):
        def opened():
            return ao.Optimizer(BEAM, algorithm, budget=2000, seed=1, storage=path, pending="keep")

        optimizer = opened()
        waiting = list(optimizer.ask(40))
        for step in range(24):
            while len(waiting) > step % 2:
                candidate = waiting.pop(0)
                if candidate.params["ribs"] == 12:
                    optimizer.fail(candidate.id, "no mesh")
                else:
                    optimizer.tell(candidate.id, beam(candidate))
            if reopen:
                optimizer.close()
                optimizer = opened()
            waiting.append(optimizer.ask())
        with optimizer:
            return optimizer.history()

    unbroken = study(tmp_path / "unbroken.db", reopen=False)
    assert table(study(tmp_path / "reopened.db", reopen=True)) == table(unbroken)
    assert list(unbroken.origin).count("screened(2)") > 20


@pytest.mark.slow
def test_it_keeps_the_contract():
    check_variation(ao.Screening(ao.RandomSteps(), rounds=2))
