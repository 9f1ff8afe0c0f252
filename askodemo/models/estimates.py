"""The true values of a study's designs, as estimated from noisy results."""

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.model import clip_penalties, features
from askodemo.models.regression import (
    OVERCONFIDENCE,
    Designs,
    Regression,
    least_noise,
    repeats_exactly,
    tune,
)
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem, constraint_excess, constraint_values

CONFIDENCE = 0.9
CONFIDENT_MARGIN = 1.2815515655446004  # The normal distribution's 90% quantile.
_FEWEST_DESIGNS_FOR_A_MODEL = 5  # Fewer show no trend, and get the means of their replicates.
_DRAWS = 200


class Estimates:
    """One row for each design. Values that depend on no noisy output are as they were measured.

    Args:
        problem: The study's problem.
        x: The points of the results that count, in the user's units.
        measured: Their table of `problem.quantities`.
        tuning_rows: The models are tuned on this many first rows, or on all.
        modelled: Without it the estimates are the means of replicates.

    Attributes:
        designs: Which rows belong to which design.
        values: Of shape (designs, quantities).
        errors: Their standard errors. NaN where nothing tells the size of the noise.
        run_errors: Of the same shape: the standard deviation of one more run.
        models: The regression of each noisy output that has one.
        noisy: The outputs with `noise`, less those whose replicates show that they have none.
    """

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        measured: Floats,
        tuning_rows: int | None = None,
        modelled: bool = True,
    ) -> None:
        cube = UnitCube(problem)
        inputs = features(cube.to_unit(x), cube.levels, cube.unordered)
        self.designs = designs = Designs.of(cube.pinned(x))
        self.noisy, self.models = list[str](), dict[str, Regression]()
        self.values = np.column_stack([designs.means(column) for column in measured.T])
        self.errors, self.run_errors = np.zeros((2, *self.values.shape))
        for name, deviation in problem.noise.items():
            column = problem.quantities.index(name)
            y = measured[:, column]
            if deviation is None and repeats_exactly(designs, y):
                continue
            self.noisy.append(name)
            ordinary = ~_penalties(y)
            size = deviation or _noise_size(designs, y, ordinary)
            self.errors[:, column], self.run_errors[:, column] = size / designs.counts**0.5, size
            fitted = np.bincount(designs.of_row, ~ordinary) == 0
            rows = np.flatnonzero(fitted[designs.of_row])
            if modelled and fitted.sum() >= _FEWEST_DESIGNS_FOR_A_MODEL and np.ptp(y[rows]):
                early = rows[: max(tuning_rows or len(rows), 2)]
                prior = tune(inputs[early], y[early], deviation, noisy=True)
                self.models[name] = model = Regression(prior, inputs[rows], y[rows])
                z, spread = model.latent(inputs[designs.first[fitted]])
                self.values[fitted, column] = model.output(z)
                self.errors[fitted, column] = OVERCONFIDENCE * spread * model.slope(z)
                self.run_errors[fitted, column] = model.noise(z) * model.slope(z)
        self._follow_formulas(problem, x[designs.first])

    def _follow_formulas(self, problem: Problem, x: Floats) -> None:
        definitions, names = problem.definitions, problem.quantities
        derived = [name for name in problem.derived if depends_on_noise(problem, name)]
        if not derived:
            return
        columns = [names.index(name) for name in derived]
        given = {
            name: y for name, y in zip(names, self.values.T, strict=True) if name not in derived
        }

        def table(outputs: dict[str, Floats]) -> Floats:
            values = definitions.values(derived, x, given | outputs)
            return np.stack([values[name] for name in derived], axis=-1)

        # Where a formula has no value at the estimates, the mean of its results stays.
        central = table({})
        self.values[:, columns] = np.where(np.isfinite(central), central, self.values[:, columns])
        scores = dict(zip(problem.noise, normal_scores(len(problem.noise)), strict=True))
        for sizes in self.errors, self.run_errors:
            drawn = table(
                {n: given[n] + scores[n][:, None] * sizes[:, names.index(n)] for n in scores}
            )
            sizes[:, columns] = _root_mean_square(drawn - self.values[:, columns])


def depends_on_noise(problem: Problem, name: str) -> bool:
    return not problem.definitions.needs([name]).isdisjoint(problem.noise)


def confident(problem: Problem, values: Floats, errors: Floats) -> Bools:
    """Of shape (rows, constraints): which constraints hold with 90% confidence."""
    from scipy.special import ndtr

    limits = np.array([limit.interval for limit in problem.constraints.values()]).reshape(-1, 2)
    centre, spread = constraint_values(problem, values), constraint_values(problem, errors)
    with np.errstate(all="ignore"):
        chance = ndtr((limits[:, 1] - centre) / spread) - ndtr((limits[:, 0] - centre) / spread)
    return np.where(spread == 0, constraint_excess(problem, values) <= 0, chance >= CONFIDENCE)


def cautious_excess(problem: Problem, values: Floats, errors: Floats) -> Floats:
    """As `constraint_excess`, with the margin that confidence takes."""
    margin = CONFIDENT_MARGIN * np.nan_to_num(constraint_values(problem, errors))
    excess = constraint_excess(problem, values) + margin
    # A `Between` can miss its confidence by both tails together.
    return np.where(confident(problem, values, errors), excess.clip(None, 0), excess.clip(1e-300))


def normal_scores(outputs: int) -> Floats:
    """Of shape (outputs, draws): even quantiles of the standard normal, in independent orders."""
    from scipy.special import ndtri

    scores = np.tile(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS), (outputs, 1))
    return np.random.default_rng(0).permuted(scores, axis=1)


def _penalties(y: Floats) -> Bools:
    """Which results are the one huge number that stands for a bad design."""
    both = np.column_stack([y, -y])
    return np.asarray((clip_penalties(both) != both).any(axis=1))


def _noise_size(designs: Designs, y: Floats, ordinary: Bools) -> float:
    """From replicates. Without any, all that differs between the results may be noise."""
    from scipy.special import stdtrit

    unit = np.ptp(y[ordinary]) or 1.0  # Squares of the values themselves may overflow.
    freedom, scatter = int((designs.counts - 1).sum()), designs.scatter(y / unit).sum()
    if not freedom:
        freedom, scatter = ordinary.sum() - 1, (y[ordinary] / unit).var() * ordinary.sum()
    if not freedom:
        return np.nan
    # Widened so that a normal 90% interval is as wide as Student's.
    size = max(unit * (scatter / freedom) ** 0.5, least_noise(y[ordinary]))
    return float(size * stdtrit(freedom, 0.95) / stdtrit(1e9, 0.95))


def _root_mean_square(draws: Floats) -> Floats:
    finite = np.isfinite(draws)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.hypot.reduce(np.where(finite, draws, 0.0)) / finite.sum(0) ** 0.5)
