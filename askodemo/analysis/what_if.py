"""The problem as a model knows it, a little beyond its bounds, and the best designs in that.

A *wall* is a bound, a limit or a rule. Its *margin* at a point is below 0 where there is room.
Points are in the unit cube of the widened variables. No Python function of the user's is called:
it may have no value outside the bounds, and a stored study lacks it.
"""

import functools
import math
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from askodemo.analysis.course import Course
from askodemo.analysis.scales import Scales
from askodemo.analysis.wording import rounded
from askodemo.arrays import Floats, Ints
from askodemo.models.model import clip_penalties
from askodemo.models.regression import Regression, tune
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem, objective_signs
from askodemo.space.variables import Choice, Integer, Ordinal, Real, Variable, bounds_of

STEP = 0.1
"""A wall is moved by about this share of the variables' ranges. A choice."""
# Set by cost: a fifth of a second for each output.
_MOST_DESIGNS = 120
_GENERATIONS = 40
# Guesses: it ends when no goal has gained a thousandth of a scale in eight generations.
_PATIENCE = 8
_SETTLED = 1e-3
# Measured on the tuning problems: with fewer points for each variable, the evolution stalls.
_POINTS_FOR_EACH_VARIABLE = 7
_FEWEST_POINTS = 16
_MOST_POINTS = 48
# Designs teach the same if they are so near in each variable, and so alike in each objective as a
# share of its scale. Chosen on the tuning problems.
_NEAR = 0.02
_ALIKE = 0.001
_SPARE_DESIGNS = 5  # A guess.
_EQUATION_TOLERANCE = 1e-3  # As a share of what the variables' ranges can change in it. A guess.


class Wall(NamedTuple):
    """A rule's `name` describes it, and its `value` is 0."""

    kind: Literal["bound", "limit", "rule"]
    name: str
    value: float
    outward: int
    """1 for an upper bound or limit, and -1 for a lower one."""


class Goals(NamedTuple):
    """Several searches on the model, one in each row, which are run side by side.

    Each minimizes the largest of the weighted distances from its reference.
    """

    starts: Floats
    references: Floats
    weights: Floats
    reach: Floats
    """How far each coordinate may move from the start."""
    allowances: Floats
    """How far the margin at each wall may rise above 0."""
    optimism: Floats
    """By how many of the model's deviations every output is taken to be better."""


class WhatIf:
    """A model of each objective and constraint that has no formula.

    Attributes:
        walls: The bounds, then the limits, then the rules that have a measure.
        widths: For each bound, how far beyond it the model reaches.
        points: The course's designs.
    """

    def __init__(self, course: Course) -> None:
        self._course = course
        self._problem = problem = course.problem
        self._narrow = UnitCube(problem)
        widened = {name: _widened(each) for name, each in problem.variables.items()}
        self._cube = cube = UnitCube(Problem(widened, problem.objectives))
        cells = 1 / np.where(cube.levels, cube.levels, np.inf)
        self._strides = np.diag(np.maximum(STEP / (1 + 2 * STEP), cells))
        self.points = cube.to_unit(course.x)
        self._bounded = np.array([_has_bounds(each) for each in problem.variables.values()])
        self._lowest = self._narrow.lowest[self._bounded]
        self._highest = self._narrow.highest[self._bounded]
        below = self._lowest - cube.lowest[self._bounded]
        self.widths = np.concatenate([below, cube.highest[self._bounded] - self._highest])
        self._limits = [
            Wall("limit", name, value, outward)
            for name, limit in problem.constraints.items()
            for value, outward in zip(limit.interval, (-1, 1), strict=True)
            if math.isfinite(value)
        ]
        rules = problem.restrictions
        self._clauses = np.flatnonzero(~rules.limits & ~rules.call_functions & ~rules.equal)
        self._equations = rules.forms[rules.equal[: len(rules.forms)]]
        self.walls = [
            *(
                Wall("bound", name, bounds_of(each)[side], 2 * side - 1)
                for side in (0, 1)
                for name, each in problem.variables.items()
                if _has_bounds(each)
            ),
            *self._limits,
            *(Wall("rule", rules.clauses[each].description, 0.0, 1) for each in self._clauses),
        ]
        rows = self._without_twins(self._training_rows())
        x = course.x[rows]
        self._models = {}
        for name in problem.judged:
            if not _has_formula(problem, name):
                y = clip_penalties(course.values[rows, problem.quantities.index(name), None])[:, 0]
                scales = Scales.best_for(cube, x, y)
                data = scales.inputs(x), scales.forward(y)
                self._models[name] = scales, Regression(tune(*data), *data)

    def assess(self, points: Floats, optimism: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return the objectives, all to be minimized, and the margins."""
        problem = self._problem
        x = self._to_user(points)
        exact = [name for name in problem.judged if name not in self._models]
        known = problem.definitions.values(exact, x)
        ends = {name: (known[name], known[name]) for name in exact}
        inputs = functools.cache(lambda scales: scales.inputs(x))
        for name, (scales, model) in self._models.items():
            if np.any(optimism):
                z, deviation = model.latent(inputs(scales))
                # What the model takes for noise may be ripples, in which better designs hide.
                leeway = optimism * np.hypot(deviation, model.noise(z))
                pair = scales.back(model.output(np.array([z - leeway, z + leeway])))
                ends[name] = pair.min(axis=0), pair.max(axis=0)
            else:
                mean = scales.back(model.mean(inputs(scales)))
                ends[name] = mean, mean
        signs = objective_signs(problem)
        pairs = zip(problem.objectives, signs, strict=True)
        aims = np.column_stack([sign * ends[name][int(sign < 0)] for name, sign in pairs])
        limits = [
            wall.outward * (ends[wall.name][int(wall.outward < 0)] - wall.value)
            for wall in self._limits
        ]
        return aims, np.column_stack([self._bound_margins(x), *limits, self._rule_margins(x)])

    def measured_margins(self, rows: Ints) -> Floats:
        """Return the margins of some of the course's designs."""
        x = self._course.x[rows]
        values = dict(zip(self._problem.quantities, self._course.values[rows].T, strict=True))
        limits = [wall.outward * (values[wall.name] - wall.value) for wall in self._limits]
        return np.column_stack([self._bound_margins(x), *limits, self._rule_margins(x)])

    def steps(self, rows: Ints) -> Floats:
        """Say how far to move each wall: by as much as a `STEP` from these designs changes it."""
        moves = self._strides * ~self._cube.unordered
        around = self.points[rows, None, None] + np.array([moves, -moves])
        margins = self.assess(around.reshape(-1, len(moves)).clip(0, 1))[1]
        margins = np.nan_to_num(margins, posinf=0, neginf=0).reshape(*around.shape[:3], -1)
        slopes = np.hypot.reduce(np.abs(margins[:, 0] - margins[:, 1]) / 2, axis=1)
        steps = np.array([rounded(each, 1) for each in np.median(slopes, axis=0)])
        steps[: len(self.widths)] = self.widths
        return steps

    def best(self, goals: Goals) -> tuple[Floats, Floats]:
        """Return the best point for each goal, and its objectives, by differential evolution.

        The objectives are NaN if no point was found within the walls.
        """
        rng = np.random.default_rng(0)
        count, size = goals.starts.shape
        members = min(max(_POINTS_FOR_EACH_VARIABLE * size, _FEWEST_POINTS), _MOST_POINTS)
        lower, upper = self._box(goals)
        scales = self.steps(self._course.front[:1])
        scales = np.where(scales > 0, scales, 1.0)

        def judged(points: Floats) -> tuple[Floats, Floats, Floats]:
            flat = points.reshape(-1, size)
            aims, margins = self.assess(flat, goals.optimism.repeat(members))
            aims = aims.reshape(count, members, -1)
            beyond = margins.reshape(count, members, -1) - goals.allowances[:, None]
            excess = (np.fmax(beyond, 0) / scales)[..., len(self.widths) :].sum(axis=2)
            excess += self._off_equations(flat).reshape(count, -1)
            distances = (aims - goals.references[:, None]) / self._course.scales
            loss = np.where(goals.weights[:, None], distances, -np.inf).max(axis=2)
            return np.where(np.isfinite(loss), excess, np.inf), loss, aims

        def inside(points: Floats) -> Floats:
            return self._on_equations(points.clip(lower, upper), lower, upper)

        # All goals draw the same numbers, so that their differences are not those of chance.
        moves = np.geomspace(0.01, 1, members)[:, None] * rng.normal(size=(members, size))
        moves = moves * goals.reach[:, None]
        # A stride along one axis finds the next level, which a move along all would spoil.
        strides = rng.permutation(np.vstack([self._strides, -self._strides]))[: members // 3]
        moves[:, 1 : 2 * len(strides) : 2] = strides
        moves[:, 0] = 0
        points = inside(goals.starts[:, None] + moves)
        excess, loss, aims = judged(points)
        every = np.arange(count)
        record = []
        for _ in range(_GENERATIONS):
            best = np.lexsort([loss, excess])[:, 0]
            record.append(loss[every, best] + excess[every, best])
            if len(record) > _PATIENCE and np.allclose(record[-_PATIENCE], record[-1], 0, _SETTLED):
                break
            leaders = points[every, best, None]
            first, second = (points[:, rng.permutation(members)] for _ in range(2))
            pull, push = rng.uniform(0.4, 1.0, (2, members, 1))
            trials = inside(points + pull * (leaders - points) + push * (first - second))
            new_excess, new_loss, new_aims = judged(trials)
            wins = (new_excess < excess) | ((new_excess == excess) & (new_loss < loss))
            for kept, new in zip(
                (points, excess, loss, aims), (trials, new_excess, new_loss, new_aims), strict=True
            ):
                kept[wins] = new[wins]
        winners = every, np.lexsort([loss, excess])[:, 0]
        return points[winners], np.where(excess[winners][:, None] > 0, np.nan, aims[winners])

    def _box(self, goals: Goals) -> tuple[Floats, Floats]:
        ends = np.tile([self._narrow.lowest, self._narrow.highest], (len(goals.starts), 1, 1))
        below, above = np.hsplit(goals.allowances[:, : len(self.widths)], 2)
        ends[:, 0, self._bounded] -= below
        ends[:, 1, self._bounded] += above
        lower, upper = self._cube.to_unit(ends).transpose(1, 0, 2)
        # The centres of a variable's end levels would be hard to tell from their neighbours'.
        slack = 0.49 / np.where(self._cube.levels, self._cube.levels, np.inf)
        lower = np.maximum(lower - slack, goals.starts - goals.reach)
        upper = np.minimum(upper + slack, goals.starts + goals.reach)
        return lower[:, None], upper[:, None]

    def _on_equations(self, points: Floats, lower: Floats, upper: Floats) -> Floats:
        """Project on the linear equations and the box in turn."""
        if not len(self._equations):
            return points
        cube = self._cube
        slopes = self._equations[:, :-1] * cube.width * (cube.affine & (cube.levels == 0))
        for _ in range(8):
            gaps = self._to_user(points) @ self._equations[:, :-1].T + self._equations[:, -1]
            points = (points - gaps @ np.linalg.pinv(slopes).T).clip(lower, upper)
        return points

    def _off_equations(self, points: Floats) -> Floats:
        if not len(self._equations):
            return np.zeros(len(points))
        slopes = self._equations[:, :-1]
        gaps = np.abs(self._to_user(points) @ slopes.T + self._equations[:, -1])
        sizes = np.abs(slopes) @ (self._cube.highest - self._cube.lowest)
        return np.asarray(np.fmax(gaps / sizes - _EQUATION_TOLERANCE, 0).sum(axis=1))

    def _to_user(self, points: Floats) -> Floats:
        return self._narrow.pinned(self._cube.to_user(points))

    def _bound_margins(self, x: Floats) -> Floats:
        values = np.where(self._narrow.inactive(x), np.nan, x)[:, self._bounded]
        return np.hstack([self._lowest - values, values - self._highest])

    def _rule_margins(self, x: Floats) -> Floats:
        """NaN where a rule is waived. One with no measure is infinitely far from its limit."""
        if not len(self._clauses):
            return np.empty((len(x), 0))
        rules = self._problem.restrictions
        unasked = dict.fromkeys(self._problem.definitions.functions, np.ones(len(x)))
        margins = np.hstack([rules.linear_margins(x), rules.other_margins(x, unasked)])
        unmeasured = np.where(rules.broken(x, unasked), np.inf, -np.inf)
        margins = np.where(np.isnan(margins), unmeasured, margins)
        return np.where(rules.waived(x), np.nan, margins)[:, self._clauses]

    def _without_twins(self, rows: Ints) -> Ints:
        """A search that has converged repeats itself, which would set the model's whole scale."""
        course = self._course
        rows = rows[np.argsort(~np.isin(rows, course.front), kind="stable")]
        places = np.hstack([self.points[rows] / _NEAR, course.aims[rows] / course.scales / _ALIKE])
        kept = [0]
        for row in range(1, len(rows)):
            if (np.abs(places[kept] - places[row]).max(axis=1) > 1).all():
                kept.append(row)
        return np.sort(rows[kept])

    def _training_rows(self) -> Ints:
        """A large study gives designs on the front, near it, and from all along its course."""
        count = len(self.points)
        if count <= _MOST_DESIGNS:
            return np.arange(count)
        share = _MOST_DESIGNS // 3
        best = self._course.spread_over_front(share)
        along = np.linspace(0, 1, 20 * share) ** 2
        pool = np.unique((along * (count - 1)).astype(np.int64))
        distances = np.abs(self.points[pool, None] - self.points[best]).sum(axis=2).min(axis=1)
        ranks = np.linspace(0, 1, _MOST_DESIGNS - len(best)) ** 1.5 * (len(pool) - 1)
        return np.union1d(best, pool[distances.argsort()[ranks.astype(np.int64)]])


def model_of(course: Course) -> WhatIf | None:
    """A model needs more designs than variables, and cannot follow a curved equation."""
    rules = course.problem.restrictions
    is_curved = (rules.equal & ~rules.limits)[len(rules.forms) :].any()
    varied = np.count_nonzero(np.ptp(course.x, axis=0))
    if is_curved or not 0 < varied <= len(course.x) - _SPARE_DESIGNS:
        return None
    try:
        return WhatIf(course)
    except np.linalg.LinAlgError:
        return None


def _has_formula(problem: Problem, name: str) -> bool:
    definitions = problem.definitions
    return name in definitions.known and definitions.needs([name]).isdisjoint(definitions.functions)


def _has_bounds(variable: Variable) -> bool:
    is_endless = isinstance(variable, Choice) or (isinstance(variable, Real) and variable.periodic)
    return not is_endless and len(set(bounds_of(variable))) > 1


def _widened(variable: Variable) -> Variable:
    """The variable without its condition, and a `STEP` or at least one level wider at each end."""
    if not _has_bounds(variable):
        return variable if variable.when is None else attrs.evolve(variable, when=None)
    if isinstance(variable, Ordinal):
        levels = variable.levels
        ends = [(levels[0], levels[1]), (levels[-1], levels[-2])]
        below, above = (a * a / b if levels[0] > 0 else 2 * a - b for a, b in ends)
        return Ordinal([rounded(below, 6), *levels, rounded(above, 6)])
    assert isinstance(variable, Real | Integer)
    lower = variable.lower
    upper = variable.upper
    below = above = STEP * (upper - lower)
    if variable.log:
        factor = (upper / lower) ** STEP
        below = lower - lower / factor
        above = upper * factor - upper
    # A size that is kept above 0 must stay there.
    below = min(below, lower / 2) if lower > 0 else below
    above = min(above, -upper / 2) if upper < 0 else above
    if level := variable.step or isinstance(variable, Integer):
        below, above = (level * max(round(each / level), 1) for each in (below, above))
        if 0 < lower <= below:
            below = 0
    else:
        below = rounded(below, 1)
        above = rounded(above, 1)
        if 0 < lower <= below:
            below = lower / 2
    wider: dict[str, Any] = {"lower": lower - below, "upper": upper + above}
    return attrs.evolve(variable, when=None, **wider)
