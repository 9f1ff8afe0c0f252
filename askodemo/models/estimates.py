"""The true values of a study's designs, as estimated from noisy results.

A *run* is a row of results, and a *design* all runs at one point. An *error* is the standard
deviation of an estimate. This file alone among the models knows of a `Problem`.
"""

from typing import NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.model import features, memoized, penalties
from askodemo.models.regression import (
    OVERCONFIDENCE,
    Designs,
    Regression,
    least_noise,
    repeats_exactly,
)
from askodemo.models.wild_readings import robust_regression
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
        wild: For each of those, the runs whose readings were left out as wild.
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
        inputs = features(cube.to_unit(x), cube.levels, cube.unordered, cube.periodic)
        self.designs = designs = Designs.of(cube.pinned(x))
        self.values = np.column_stack([designs.means(column) for column in measured.T])
        self.errors, self.run_errors = np.zeros((2, *self.values.shape))
        self.noisy = list[str]()
        self.wild = dict[str, Bools]()
        self.models = dict[str, Regression]()
        columns = [problem.quantities.index(name) for name in problem.noisy]
        outputs = list(zip(measured.T[columns], problem.noisy.values(), strict=True))
        tuning_rows = max(min(tuning_rows or len(x), len(x)), 2) if modelled else 0
        estimated = _estimated(inputs, designs, outputs, tuning_rows)
        for name, column, found in zip(problem.noisy, columns, estimated, strict=True):
            if found:
                self.noisy.append(name)
                self.wild[name] = found.wild
                self.values[:, column], self.errors[:, column], self.run_errors[:, column] = (
                    found.table
                )
            if found and found.model:
                self.models[name] = found.model
        self._follow_formulas(problem, x[designs.first])

    @property
    def suspect(self) -> Bools:
        """Which designs have had only wild runs. Such a run may be right, so they are unknown."""
        is_wild = np.any([np.zeros(len(self.designs.of_row)), *self.wild.values()], axis=0)
        return np.asarray(np.bincount(self.designs.of_row, ~is_wild) == 0)

    def _follow_formulas(self, problem: Problem, x: Floats) -> None:
        """Compute derived values from the estimates, and their errors from random draws."""
        names = problem.quantities
        plain = set(names) - {*problem.reduced, *problem.definitions.arrays}
        derived = [n for n in problem.derived if n in plain and depends_on_noise(problem, n)]
        if not derived:
            return
        columns = [names.index(name) for name in derived]
        given = {
            name: y for name, y in zip(names, self.values.T, strict=True) if name not in derived
        }

        def table(outputs: dict[str, Floats]) -> Floats:
            values = problem.definitions.values(derived, x, given | outputs)
            return np.stack([values[name] for name in derived], axis=-1)

        # Where a formula has no value at the estimates, the mean of its results stays.
        central = table({})
        self.values[:, columns] = np.where(np.isfinite(central), central, self.values[:, columns])
        scores = dict(zip(problem.noisy, normal_scores(len(problem.noisy)), strict=True))
        for sizes in self.errors, self.run_errors:
            drawn = table(
                {n: given[n] + scores[n][:, None] * sizes[:, names.index(n)] for n in scores}
            )
            sizes[:, columns] = _root_mean_square(drawn - self.values[:, columns])


class _Estimate(NamedTuple):
    table: Floats
    """Of shape (3, designs): the values, their errors, and the errors of one more run."""
    model: Regression | None
    wild: Bools


# The search, the choice of replicates and `front()` each ask about the same rows, again and again.
# One answer holds all outputs, so that no number of them crowds out the first.
@memoized(4)
def _estimated(
    inputs: Floats, designs: Designs, outputs: list[tuple[Floats, float | None]], tuning_rows: int
) -> list[_Estimate | None]:
    return [_estimate(inputs, designs, *output, tuning_rows) for output in outputs]


def _estimate(
    inputs: Floats, designs: Designs, y: Floats, deviation: float | None, tuning_rows: int
) -> _Estimate | None:
    """Estimate one output, unless it has shown no noise. Without tuning rows it gets no model."""
    if deviation is None and repeats_exactly(designs, y):
        return None
    ordinary = ~penalties(y)
    sizes = np.full(len(designs.first), deviation or _noise_size(designs, y, ordinary))
    table = np.array([designs.means(y), sizes / designs.counts**0.5, sizes])
    fitted = np.bincount(designs.of_row, ~ordinary) == 0
    rows = np.flatnonzero(fitted[designs.of_row])
    wild = np.zeros(len(y), dtype=bool)
    if not tuning_rows or fitted.sum() < _FEWEST_DESIGNS_FOR_A_MODEL or not np.ptp(y[rows]):
        return _Estimate(table, None, wild)
    model, wild[rows] = robust_regression(inputs[rows], y[rows], deviation, tuning_rows)
    z, spread = model.latent(inputs[designs.first[fitted]])
    slope = model.slope(z)
    table[:, fitted] = model.output(z), OVERCONFIDENCE * spread * slope, model.noise(z) * slope
    return _Estimate(table, model, wild)


def depends_on_noise(problem: Problem, name: str) -> bool:
    return not problem.definitions.needs([name]).isdisjoint(problem.noisy)


def confident(problem: Problem, values: Floats, errors: Floats) -> Bools:
    """Of shape (rows, constraints): which constraints hold with 90% confidence."""
    from scipy.special import ndtr

    limits = np.array([limit.interval for limit in problem.constraints.values()]).reshape(-1, 2)
    centre = constraint_values(problem, values)
    spread = constraint_values(problem, errors)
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


def _noise_size(designs: Designs, y: Floats, ordinary: Bools) -> float:
    """From replicates. Without any, all that differs between the results may be noise."""
    from scipy.special import stdtrit

    unit = np.ptp(y[ordinary]) or 1.0  # Squares of the values themselves may overflow.
    freedom = len(y) - len(designs.first)
    scatter = designs.scatter(y / unit).sum()
    if not freedom:
        freedom = ordinary.sum() - 1
        scatter = (y[ordinary] / unit).var() * ordinary.sum()
    if not freedom:
        return np.nan
    # Widened so that a normal 90% interval is as wide as Student's.
    size = max(unit * (scatter / freedom) ** 0.5, least_noise(y[ordinary]))
    return float(size * stdtrit(freedom, 0.95) / stdtrit(1e9, 0.95))


def _root_mean_square(draws: Floats) -> Floats:
    finite = np.isfinite(draws)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.hypot.reduce(np.where(finite, draws, 0.0)) / finite.sum(0) ** 0.5)
